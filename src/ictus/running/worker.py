"""A worker: takes rounds of trials until the launch is full, then helps to end it."""

import time
from contextlib import suppress
from functools import partial

from ictus.base import stopping
from ictus.base.files import blocking_lock
from ictus.base.messages import inform, set_activity
from ictus.base.quiet import quiet
from ictus.launch.clock import Clock, is_out_of_time
from ictus.launch.folder import Launch
from ictus.launch.heartbeat import sharing_my_cores, wait_a_moment
from ictus.running.claims import Claim, claim_round, open_rounds, reset_trial
from ictus.running.finishing import finish
from ictus.running.progress import RoundProgress
from ictus.search.storage import Storage, open_storage, reporting_outages
from ictus.search.study import Study
from ictus.tracking.publisher import Publisher
from ictus.training.hardware import choose_hardware, share_of_cores
from ictus.trial.curves import Curves
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.record import Trial
from ictus.trial.round import Round
from ictus.trial.trainer import PipelineTrainer


class Worker:
    def __init__(
        self,
        launch: Launch,
        preparer: DataPreparer,
        publisher: Publisher,
        index: int,
        neighbours: int,
    ) -> None:
        """`neighbours` is how many workers were started on this machine."""
        self._launch, self._neighbours = launch, neighbours
        self._config = launch.config()
        self._trainer = PipelineTrainer(
            launch, preparer, choose_hardware(self._config.accelerator, index)
        )
        self._clock = Clock(launch.folder)
        self._publisher = publisher
        self._storage: Storage | None = None
        self._studies: dict[str | None, Study] = {}

    def run(self) -> None:
        launch = self._launch
        if launch.result() is None:
            inform(f"Device: {self._trainer.hardware.label}")
        try:
            self._take_rounds()
        except BaseException:
            with suppress(OSError):
                self._publisher.show_posted()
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
                        self._fill(claim)
                    busy = bool(open_rounds(launch))
                if claim:
                    try:
                        self._work_on(claim)
                    finally:
                        claim.lock.release()
                elif busy:
                    set_activity("standing by to take over")
                    self._publisher.post_ended(())
                    wait_a_moment()
                else:
                    break

    def _fill(self, claim: Claim) -> None:
        """Store each of the round's trials that is not stored yet."""
        launch, fold = self._launch, claim.members.fold
        study, trials = self._study(fold), launch.trials()
        earlier = [trial for trial in trials if trial.fold == fold]
        for number in (number for number in claim.members.numbers if number >= len(trials)):
            trial = Trial(number=number, fold=fold, started_s=time.time())
            if study:
                study.propose(trial, earlier, launch.plan)
            else:
                trial.point, trial.params = number, launch.plan.points[number].params
            launch.save_trial(trial)
            earlier.append(trial)

    def _work_on(self, claim: Claim) -> None:
        launch, numbers = self._launch, claim.members.numbers
        study = self._study(claim.members.fold)
        trials = [launch.trial(number) for number in numbers]
        # No trial is told to the study until all are stored, so a replay prunes as this run would.
        if any(trial.state == "running" for trial in trials):
            trials = [reset_trial(trial) for trial in trials]
            self._train(trials, study)
            for trial in trials:
                launch.save_trial(trial)
        if study:
            with launch.lock():
                order = [t.number for t in launch.trials() if t.fold == claim.members.fold]
                for trial in trials:
                    study.tell(order.index(trial.number), trial)
        self._publisher.post_ended(numbers)
        with launch.lock():
            claim.close()

    def _train(self, trials: list[Trial], study: Study | None) -> None:
        round_ = Round(
            self._trainer, trials, study.should_prune if study and study.prunes else None
        )
        gauge, show = (
            RoundProgress(self._launch, trials),
            partial(self._publisher.post_running, trials),
        )

        def on_checkpoint(live: dict[str, Curves]) -> None:
            gauge.live = live
            show(live)

        self._trainer.on_checkpoint = on_checkpoint
        sharing = max(self._neighbours, sharing_my_cores(self._launch.folder))
        try:
            if round_.trains:  # otherwise it is over in a moment, and one message a run will do
                show({})
            with share_of_cores(sharing), self._clock.working(trials[0].number, gauge):
                round_.run()
        except BaseException:
            with suppress(OSError):
                show({}, "interrupted")
            raise

    def _study(self, fold: str | None) -> Study | None:
        """First called under the launch's lock."""
        launch = self._launch
        if launch.plan.kind != "search":
            return None
        if fold not in self._studies:
            self._storage = self._storage or open_storage(
                launch.folder, self._config.search.storage
            )
            self._studies[fold] = Study(launch.plan, self._config, fold, self._storage)
            unfinished = {n for members in open_rounds(launch).values() for n in members.numbers}
            self._studies[fold].catch_up([t for t in launch.trials() if t.fold == fold], unfinished)
        return self._studies[fold]
