"""Lay out a launch's test windows, with their scores and decisions, as a DataFrame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ictus.api.window_columns import window_columns
from ictus.base.errors import IctusError
from ictus.evaluation.fold_predictions import apply_rule
from ictus.launch.code_copy import require_same_code
from ictus.launch.folder import Launch
from ictus.training.hardware import CPU
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.decision.evaluation import subset_scores
from ictus.trial.record import FoldRecord, Trial
from ictus.trial.repeats import seeds_of
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.stages.trainer import PipelineTrainer


def winner_predictions(launch: Launch, winners: Sequence[int]) -> pd.DataFrame:
    """Return the test windows of every seed and fold that the winners' metrics were made from."""
    launch.plan.require_model("its windows have no scores (its detections are in predictions/)")
    launch.require_trust()
    trainer = PipelineTrainer(launch, DataPreparer(launch.project), CPU)
    trials = _trials_of(launch, winners)
    several_splits = len({launch.config(trial).split.seed for trial in trials}) > 1
    frames = []
    for trial in trials:
        for seed in seeds_of(trainer, trial):
            for pipeline, record in seed.folds:
                _require_trained(launch, pipeline, record)
                columns = _fold_columns(pipeline, record)
                if several_splits:
                    columns["split_seed"] = pipeline.config.split.seed
                frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _trials_of(launch: Launch, winners: Sequence[int]) -> list[Trial]:
    """Return the winners and, in a grid over seeds, the trials that repeat them."""
    groups = {setting.first.number: setting.trials for setting in launch.settings()}
    repeats = (trial for number in winners for trial in groups.get(number, [launch.trial(number)]))
    return [launch.trial(trial.number) for trial in repeats]


def _require_trained(launch: Launch, pipeline: FoldPipeline, record: FoldRecord) -> None:
    key = record.stages["head"]
    if pipeline.keys["head"] != key:
        require_same_code(launch.plan, launch.folder)
    if pipeline.keys["head"] != key or launch.stages.about(key) is None:
        raise IctusError(
            f"The stored model of fold {record.name} of launch {launch.name} is missing, or no "
            "longer fits its data. Restore the launch folder, or train again under a new name."
        )


def _fold_columns(pipeline: FoldPipeline, record: FoldRecord) -> dict[str, Any]:
    assert record.rule is not None
    windows = pipeline.data.windows
    fold = apply_rule(record.name, *subset_scores(pipeline, "test"), record.rule)
    label, predicted = windows.labels[fold.rows], fold.decisions.predicted
    more: dict[str, Any] = {}
    if len(windows.classes) == 2:
        positive = windows.corpus.positive
        label, predicted = ((column == positive).astype(np.int64) for column in (label, predicted))
    else:
        for name, column in zip(windows.classes, fold.decisions.probabilities.T, strict=True):
            more[f"score_{name}"] = column
    if windows.parts:
        corpora = windows.part[windows.recording[fold.rows]]
        more["corpus"] = np.array(windows.parts, object)[corpora]
    return {
        "seed": pipeline.config.seed,
        "fold": record.name,
        **window_columns(windows, fold.rows),
        "label": label,
        "score": fold.decisions.vote,
        "predicted": predicted,
        **more,
    }
