"""Run a worker, which takes rounds of trials until the launch is full, and then helps to end it."""

import time
from contextlib import nullcontext, suppress

from ictus.base import stopping
from ictus.base.files import blocking_lock
from ictus.base.messages import inform, set_activity
from ictus.base.quiet import quiet
from ictus.launch.clock import Clock, is_out_of_time
from ictus.launch.environment import record_environment
from ictus.launch.folder import Launch
from ictus.launch.heartbeat import sharing_my_cores, wait_a_moment
from ictus.launch.interruptions import timing_round
from ictus.running.claims import Claim, claim_round, open_rounds, reset_trial
from ictus.running.finishing import finish
from ictus.running.progress import RoundProgress
from ictus.search.pruners import StudyPruner
from ictus.search.storage import Storage, open_storage, reporting_outages
from ictus.search.study import Study
from ictus.tracking.live import LiveCurves
from ictus.tracking.publisher import Publisher
from ictus.training.hardware import choose_hardware, share_of_cores
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.record import Trial
from ictus.trial.round import Round
from ictus.trial.stages.trainer import PipelineTrainer


class Worker:
    """One process that trains a launch's trials. Workers are equals, and meet only in its folder.

    Args:
        launch: The launch.
        preparer: Loads and caches the data.
        publisher: Brings MLflow and results.csv up to date.
        index: The worker's number, which picks its GPU.
        neighbours: How many workers were started on this machine.
    """

    def __init__(
        self,
        launch: Launch,
        preparer: DataPreparer,
        publisher: Publisher,
        index: int,
        neighbours: int,
    ) -> None:
        self._launch, self._neighbours = launch, neighbours
        self._config = launch.config()
        self._trainer = PipelineTrainer(
            launch, preparer, choose_hardware(self._config.accelerator, index)
        )
        self._clock = Clock(launch.folder)
        self._publisher = publisher
        self._storage: Storage | None = None
        self._studies: dict[str | None, Study] = {}
        self._pruners: dict[str | None, StudyPruner] = {}

    def run(self) -> None:
        """Return once the launch has ended and MLflow shows it."""
        launch = self._launch
        if launch.result() is None:
            record_environment(launch.folder, launch.plan, is_new=not launch.trials())
            inform(f"Device: {self._trainer.hardware.label}")
        try:
            self._take_rounds()
        except BaseException:
            with suppress(OSError):
                self._publisher.show_interrupted()
            raise
        with blocking_lock(launch.folder / ".finish.lock"):
            if launch.result() is None:
                self._clock.note()
                finish(launch, self._trainer)
        self._publisher.show_all()

    def _take_rounds(self) -> None:
        launch = self._launch
        with quiet("optuna", "alembic", "sqlalchemy"), reporting_outages():
            while True:
                stopping.stop_if_requested()
                with launch.lock():
                    launch.reload()  # the search may have been extended
                    late = is_out_of_time(launch, self._clock.spent_s)
                    if claim := claim_round(launch, out_of_time=late):
                        self._create_trials(claim)
                    busy = bool(open_rounds(launch))
                if claim:
                    try:
                        self._work_on(claim)
                    finally:
                        claim.lock.release()
                elif busy:
                    set_activity("standing by to take over")
                    self._publisher.post_ended()
                    wait_a_moment()
                else:
                    break

    def _create_trials(self, claim: Claim) -> None:
        """Store each of the round's trials that is not stored yet."""
        launch, fold = self._launch, claim.members.fold
        study, trials = self._study(fold), launch.trials()
        earlier = [trial for trial in trials if trial.fold == fold]
        for number in claim.members.numbers:
            if number < len(trials):
                continue
            trial = Trial(number=number, fold=fold, started_s=time.time())
            if study:
                study.propose(trial, earlier, launch.plan)
            else:
                trial.point, trial.params = number, launch.plan.points[number].params
            launch.save_trial(trial)
            earlier.append(trial)

    def _work_on(self, claim: Claim) -> None:
        launch, numbers, fold = self._launch, claim.members.numbers, claim.members.fold
        trials = [launch.trial(number) for number in numbers]
        # No trial is told to the study until all are stored, so a replay goes as this run would.
        if any(trial.state == "running" for trial in trials):
            trials = [reset_trial(trial) for trial in trials]
            earlier = [t for t in launch.trials() if t.fold == fold and t.number not in numbers]
            with timing_round(launch.folder, trials):
                self._train(trials, earlier)
            for trial in trials:
                if fold in self._studies:
                    self._studies[fold].note_decision(trial)
                launch.save_trial(trial)
        if launch.plan.kind == "search":
            with launch.lock():
                launch.reload()  # another shell may have changed the space
                study = self._study(fold)
                assert study
                order = [trial.number for trial in launch.trials() if trial.fold == fold]
                for trial in trials:
                    study.tell(order.index(trial.number), trial)
        self._publisher.post_ended(numbers)
        with launch.lock():
            claim.close()

    def _train(self, trials: list[Trial], earlier: list[Trial]) -> None:
        if pruner := self._pruner(trials[0].fold):
            pruner.compare_with(earlier)
        round_ = Round(self._trainer, trials, pruner, earlier)
        live = LiveCurves(self._publisher, trials)
        progress = RoundProgress(self._launch, trials, live.epochs_done)
        sharing = max(self._neighbours, sharing_my_cores(self._launch.folder))
        self._trainer.on_progress = live.on_progress
        try:
            with (
                # A round that only makes decisions is over in a moment, so it is posted once.
                live.posting() if round_.trains else nullcontext(),
                share_of_cores(sharing),
                self._clock.working(trials[0].number, progress),
            ):
                round_.run()
        finally:
            self._trainer.on_progress = lambda members: None

    def _pruner(self, fold: str | None) -> StudyPruner | None:
        plan, settings = self._launch.plan, self._config.search.pruner
        if plan.kind != "search" or settings is None or not self._config.search.prunes:
            return None
        if fold not in self._pruners:
            self._pruners[fold] = StudyPruner(plan, settings)
        return self._pruners[fold]

    def _study(self, fold: str | None) -> Study | None:
        """Return a fold's study, up to date with the space. Call it under the launch's lock."""
        launch = self._launch
        if launch.plan.kind != "search":
            return None
        study = self._studies.get(fold)
        if study is None or study.space_version != len(launch.plan.earlier_spaces):
            url = self._config.search.storage
            self._storage = self._storage or open_storage(launch.folder, url)
            study = self._studies[fold] = Study(launch.plan, self._config, fold, self._storage)
            unfinished = {n for members in open_rounds(launch).values() for n in members.numbers}
            study.catch_up([trial for trial in launch.trials() if trial.fold == fold], unfinished)
        return study
