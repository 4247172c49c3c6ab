"""Train whatever stages some chains still lack, packing those that can go together."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from weakref import WeakValueDictionary

from ictus.base.hashing import digest
from ictus.base.imports import without_collection
from ictus.base.stopping import stop_if_requested
from ictus.config.schema import Config
from ictus.detector.detector import Detector
from ictus.models.assembly import to_arrays
from ictus.splits.fold import Fold
from ictus.training.checkpoint import Checkpoints
from ictus.training.hardware import Hardware
from ictus.training.job import Job, Progress
from ictus.training.packs.planning import gains_by_grouping, plan_packs
from ictus.trial.checks.preflight import changed_data
from ictus.trial.data.inputs import FoldInputs
from ictus.trial.data.preparation import DataPreparer, PreparedData
from ictus.trial.pipeline import FoldPipeline
from ictus.trial.record import Trial
from ictus.trial.transfer import inherited_scaler, source_path
from ictus.trial.workspace import Workspace


class PipelineTrainer:
    def __init__(self, workspace: Workspace, preparer: DataPreparer, hardware: Hardware) -> None:
        self.workspace, self.preparer, self.hardware = workspace, preparer, hardware
        self._inputs: WeakValueDictionary[str, FoldInputs] = WeakValueDictionary()
        self.on_progress: Callable[[dict[str, Progress]], None] = lambda members: None
        """Called after every epoch with the progress of the stages in training, by their keys."""

    def data_of(self, trial: Trial) -> PreparedData:
        """A trial's data, provided that it is what the launch began with."""
        data = self.preparer.prepare(self.workspace.config(trial))
        searched = any(key.startswith("dataset.") for key in trial.overrides)
        if (
            not searched
            and data.corpus.fingerprint != self.workspace.plan.points[trial.point].fingerprint
        ):
            raise changed_data(self.workspace.name, self.workspace.config(trial))
        return data

    def chains(self, trial: Trial) -> list[FoldPipeline]:
        config, data = self.workspace.config(trial), self.data_of(trial)
        folds = [fold for fold in data.split.folds if trial.fold in (None, fold.name)]
        return [self.chain(config, data, fold) for fold in folds]

    def chain(self, config: Config, data: PreparedData, fold: Fold) -> FoldPipeline:
        source, stages = None, self.workspace.stages
        if config.init.source:
            source = Detector.load(
                source_path(self.workspace.folder, config), trust=self.workspace.trust
            )
        given = inherited_scaler(source, config, data) if source else None
        inputs = FoldInputs(config, data, fold, stages, given)
        # Only to tell a launch's trials apart: a callback that just watches must change no seed.
        if config.callbacks != self.workspace.plan.base.get("callbacks", {}):
            inputs.key = digest(inputs.key, config.callbacks)
        inputs = self._inputs.setdefault(inputs.key, inputs)
        chain = FoldPipeline(config, data, fold, inputs, stages, source)
        chain.hardware = self.hardware
        return chain

    def train(self, chains: Sequence[FoldPipeline]) -> None:
        # Jobs that are done are planned too, so that a resume arrives at the same packs.
        for index in range(max((len(chain.layers) for chain in chains), default=0)):
            deep = [chain for chain in chains if index < len(chain.layers)]
            self._run((c, c.pretraining_job(index)) for c in deep if c.reaches(index))
        self._run((c, c.finetuning_job()) for c in chains if c.reaches(len(c.layers)))

    def _run(self, jobs: Iterable[tuple[FoldPipeline, Job]]) -> None:
        unique = {job.key: self._completed(chain, job) for chain, job in jobs}
        most = self.workspace.plan.base["pack"]
        for pack in plan_packs(list(unique.values()), most, self.hardware):
            stop_if_requested()
            checkpoints = Checkpoints(
                self.workspace.folder / "checkpoints", digest([j.key for j in pack])
            )
            if self._missing(pack):
                with self.workspace.stages.locked(job.key for job in pack):
                    while missing := self._missing(pack):
                        self._fit(pack, missing, checkpoints)
            checkpoints.clear()

    def _completed(self, chain: FoldPipeline, job: Job) -> Job:
        may_group = self.workspace.plan.flags.packs_convolutions
        return replace(
            job,
            train=job.train.limited(job.schedule.epoch_size),
            callbacks={name: keys for name, keys in chain.config.callbacks.items() if keys},
            grouped=may_group and gains_by_grouping(job, self.hardware),
        )

    def _missing(self, pack: list[Job]) -> list[Job]:
        stored = {job: self.workspace.stages.about(job.key) for job in pack}
        return [job for job, about in stored.items() if not about or about.get("dropped")]

    def _fit(self, pack: list[Job], missing: list[Job], checkpoints: Checkpoints) -> None:
        with without_collection():
            from ictus.training.fit import (  # Lightning takes seconds to import
                CheckpointPolicy,
                fit,
            )

        snapshot = checkpoints.load()
        jobs = [job for job in pack if job.key in snapshot[1]] if snapshot else missing
        every_s = self.workspace.plan.base["checkpoint"]["seconds"]
        members = fit(
            jobs,
            snapshot,
            self.hardware,
            CheckpointPolicy(checkpoints, every_s, on_progress=self.on_progress),
        )
        for key, progress in members.items():
            about = {k: getattr(progress, k) for k in ("state", "cause", "curves", "best_epoch")}
            self.workspace.stages.write(key, about, to_arrays(progress.weights))
        for job in jobs:
            for side in filter(None, (job.train, job.val)):
                side.release()
        checkpoints.clear()
