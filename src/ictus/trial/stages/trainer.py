"""Train the stages that some pipelines still lack, in packs where that is possible."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from weakref import WeakValueDictionary

from ictus.base.hashing import digest
from ictus.base.stopping import stop_if_requested
from ictus.config.schema import Config
from ictus.detector.detector import Detector
from ictus.models.assembly import to_arrays
from ictus.splits.fold import Fold
from ictus.training.checkpoint import CheckpointPolicy, Checkpoints
from ictus.training.fit import fit
from ictus.training.hardware import Hardware
from ictus.training.job import Job, Progress
from ictus.training.packs.planning import gains_by_grouping, plan_packs
from ictus.trial.checks.preflight import changed_data_error
from ictus.trial.data.inputs import FoldInputs
from ictus.trial.data.preparation import DataPreparer, PreparedData
from ictus.trial.record import Trial
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.stages.transfer import inherited_scaler, source_path
from ictus.trial.workspace import Workspace

_STORED = ("state", "cause", "curves", "step_curves", "best_epoch")


class PipelineTrainer:
    """Builds the pipelines of a launch's trials, and trains and stores their stages."""

    def __init__(self, workspace: Workspace, preparer: DataPreparer, hardware: Hardware) -> None:
        self.workspace, self.preparer, self.hardware = workspace, preparer, hardware
        preparer.use_stored_labels(workspace.folder, workspace.plan)
        self._inputs: WeakValueDictionary[str, FoldInputs] = WeakValueDictionary()
        self.on_progress: Callable[[dict[str, Progress]], None] = lambda members: None
        """Called after every epoch with the progress of the stages in training, by their keys."""

    def data_of(self, trial: Trial) -> PreparedData:
        """Return a trial's data. Refuse it if it is not what the launch began with."""
        data = self.preparer.prepare(self.workspace.config(trial))
        searched = any(key.startswith("dataset.") for key in trial.overrides)
        if (
            not searched
            and data.corpus.fingerprint != self.workspace.plan.points[trial.point].fingerprint
        ):
            raise changed_data_error(self.workspace.name, self.workspace.config(trial))
        return data

    def pipelines(self, trial: Trial) -> list[FoldPipeline]:
        """Return the pipeline of each of a trial's folds."""
        config, data = self.workspace.config(trial), self.data_of(trial)
        folds = [fold for fold in data.split.folds if trial.fold in (None, fold.name)]
        return [self.pipeline(config, data, fold) for fold in folds]

    def pipeline(self, config: Config, data: PreparedData, fold: Fold) -> FoldPipeline:
        """Return the pipeline of one config on one fold."""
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
        pipeline = FoldPipeline(config, data, fold, inputs, stages, source)
        pipeline.hardware = self.hardware
        return pipeline

    def train(self, pipelines: Sequence[FoldPipeline]) -> None:
        """Train and store every stage of `pipelines` that is not stored yet."""
        # Jobs that are done are planned too, so that a resume arrives at the same packs.
        for index in range(max((len(pipeline.pretraining) for pipeline in pipelines), default=0)):
            deep = [pipeline for pipeline in pipelines if index < len(pipeline.pretraining)]
            self._run(p.pretraining_job(index) for p in deep if p.has_pretrained(index))
        self._run(p.finetuning_job() for p in pipelines if p.has_pretrained(len(p.pretraining)))

    def _run(self, jobs: Iterable[Job]) -> None:
        unique = {job.key: self._for_this_launch(job) for job in jobs}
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

    def _for_this_launch(self, job: Job) -> Job:
        flags = self.workspace.plan.flags
        return replace(
            job,
            train=job.train.limited(job.schedule.epoch_size),
            grouped=flags.packs_convolutions and gains_by_grouping(job, self.hardware),
            numpy_steps=flags.steps_in_numpy,
            ignores_module_hooks=not flags.runs_module_hooks,
        )

    def _missing(self, pack: list[Job]) -> list[Job]:
        stored = {job: self.workspace.stages.about(job.key) for job in pack}
        return [job for job, about in stored.items() if not about or about.get("dropped")]

    def _fit(self, pack: list[Job], missing: list[Job], checkpoints: Checkpoints) -> None:
        snapshot = checkpoints.load()
        jobs = [job for job in pack if job.key in snapshot[1]] if snapshot else missing
        every_s = self.workspace.plan.base["checkpoint"]["seconds"]
        policy = CheckpointPolicy(checkpoints, every_s, self.on_progress)
        for key, progress in fit(jobs, snapshot, self.hardware, policy).items():
            about = {name: getattr(progress, name) for name in _STORED}
            self.workspace.stages.write(key, about, to_arrays(progress.weights))
        for job in jobs:
            for dataset in filter(None, (job.train, job.val)):
                dataset.release()
        checkpoints.clear()
