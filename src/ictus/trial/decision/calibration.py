"""Choose decision rules on validation scores: one fold's alone, or those of all folds together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ictus.evaluation.decision.tuning import choose_rule
from ictus.evaluation.decision.vote import DecisionSettings, Rule, Scores
from ictus.evaluation.decision.window_scores import WindowScores
from ictus.evaluation.fold_predictions import label_scores
from ictus.features.windows import Rows, Windows
from ictus.trial.data.preparation import PreparedData
from ictus.trial.stages.pipeline import FoldPipeline


@dataclass(frozen=True)
class ValidationScores:
    """One network's scores for some validation windows. They are loaded when they are needed."""

    fold: str
    rows: Rows
    load: Callable[[], Scores]

    @classmethod
    def of(cls, pipeline: FoldPipeline) -> "ValidationScores":
        """Return the scores of a trained fold's whole validation set."""
        fold = pipeline.fold
        return cls(fold.name, fold.val.rows, partial(pipeline.scores, fold.val))


def fold_rule(
    data: PreparedData,
    decision: DecisionSettings,
    name: str,
    scored: WindowScores,
    folds: Sequence[ValidationScores],
) -> Rule:
    """Return the rule for the fold `name`, whose own validation scores are `scored`.

    With `decision.calibration=pooled`, the other `folds` add their validation scores. They leave
    out every recording that this fold tests, so no test label helps to choose the rule.
    """
    parts, windows = [scored], data.windows
    if decision.calibration == "pooled":
        fold = next(fold for fold in data.split.folds if fold.name == name)
        tested = np.unique(windows.group[fold.test.rows])
        for other in folds:
            kept = ~np.isin(windows.group[other.rows], tested)
            if other.fold != name and kept.any():
                parts.append(_labelled(windows, other.rows[kept], other.load()[kept], decision))
    return choose_rule(WindowScores.join(parts) if len(parts) > 1 else scored, decision)


def pooled_rule(pipelines: Sequence[FoldPipeline]) -> Rule:
    """Return the rule for a detector that stands for all folds, from all their validation sets."""
    windows, decision = pipelines[0].data.windows, pipelines[0].config.decision
    folds = map(ValidationScores.of, pipelines)
    parts = [_labelled(windows, fold.rows, fold.load(), decision) for fold in folds]
    return choose_rule(WindowScores.join(parts), decision)


def _labelled(
    windows: Windows, rows: Rows, scores: Scores, decision: DecisionSettings
) -> WindowScores:
    return label_scores(windows, rows, scores, pool=decision.per_recording)[1]
