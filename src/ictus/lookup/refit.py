"""Make one detector for a cross-validated trial, by refitting or by averaging its folds."""

import statistics

import numpy as np

from ictus.base.errors import IctusError
from ictus.base.files import blocking_lock
from ictus.base.messages import warn
from ictus.data.recording import UNLABELLED
from ictus.detector.detector import Detector
from ictus.evaluation.decision.vote import Rule
from ictus.launch.code_copy import require_same_code
from ictus.launch.folder import Launch
from ictus.splits.fold import Fold, Subset
from ictus.splits.labelled import with_few_labels
from ictus.tracking.publisher import Publisher
from ictus.training.hardware import Hardware, hardware_or_cpu
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.decision.calibration import pooled_rule
from ictus.trial.ensemble import build_ensemble
from ictus.trial.record import FoldRecord, Trial
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.stages.restore import stored_detector
from ictus.trial.stages.trainer import PipelineTrainer


def refit(launch: Launch, trial: Trial, hardware: Hardware | None = None) -> Detector:
    """Return the detector that stands for all of a trial's folds. It is made once, and kept."""
    path = launch.refit_path(trial.number)
    if not path.exists():
        trainer = _trainer(launch, hardware or hardware_or_cpu(launch.config().accelerator))
        make = _average_folds if launch.config(trial).decision.ensemble else _train_on_everything
        with blocking_lock(launch.folder / ".finish.lock"):
            if not path.exists():
                make(launch, trainer, trial).save(path)
        Publisher(launch).show_ended([trial.number])
    return Detector.load(path, trust=launch.trust)


def _trainer(launch: Launch, hardware: Hardware) -> PipelineTrainer:
    launch.require_trust()
    require_same_code(launch.plan, launch.folder)
    return PipelineTrainer(launch, DataPreparer(launch.project), hardware)


def _average_folds(launch: Launch, trainer: PipelineTrainer, trial: Trial) -> Detector:
    """Average a model for each fold. A trial of a nested search has trained only one of them."""
    pipelines = trainer.pipelines(trial.model_copy(update={"fold": None}))
    if trial.fold is not None:
        warn(
            f"Training trial {trial.number} of {launch.name}, the best of the folds' winners, on "
            f"all {len(pipelines)} folds for the ensemble. This happens once."
        )
        _train(launch, trainer, pipelines)
    return build_ensemble(pipelines)


def _train(launch: Launch, trainer: PipelineTrainer, pipelines: list[FoldPipeline]) -> None:
    trainer.train(pipelines)
    for pipeline in pipelines:
        state, cause = pipeline.end_state()
        if state != "complete":
            raise IctusError(
                f"The refit of {launch.name} failed: {cause}. Pick one fold's model with --fold."
            )


def _train_on_everything(launch: Launch, trainer: PipelineTrainer, trial: Trial) -> Detector:
    """Train on all labelled windows. None is left to validate on, so the folds give the epochs."""
    warn(f"Refitting trial {trial.number} of {launch.name} on all the data. This happens once.")
    config = launch.config(trial)
    data = trainer.data_of(trial)
    rows = np.flatnonzero(data.windows.labels != UNLABELLED)
    best = [launch.stages.read(fold.stages["finetune"])[0]["best_epoch"] for fold in trial.folds]
    finetune = config.finetune.model_copy(update={"epochs": statistics.median_high(best)})
    everything = Fold("all", Subset(rows), Subset(rows[:0]), Subset(rows[:0]))
    everything = with_few_labels(data.windows, everything, config.split)
    pipeline = trainer.pipeline(config.model_copy(update={"finetune": finetune}), data, everything)
    _train(launch, trainer, [pipeline])
    pipeline.classifier()
    if config.decision.calibration == "pooled":
        rule = pooled_rule(trainer.pipelines(trial))
    else:
        rules = [fold.rule.plain() for fold in trial.folds if fold.rule]
        rule = Rule(**{key: statistics.median_low(r[key] for r in rules) for key in rules[0]})
    return stored_detector(launch.stages, FoldRecord(name="all", stages=pipeline.keys, rule=rule))
