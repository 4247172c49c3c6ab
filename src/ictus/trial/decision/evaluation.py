"""Turn a fold's scores into decisions and metrics, on its validation or test windows."""

import math
from collections.abc import Sequence

from ictus.evaluation.accumulator import MetricAccumulator
from ictus.evaluation.decision.tuning import vote_table
from ictus.evaluation.decision.vote import Rule
from ictus.evaluation.decision.window_scores import WindowScores
from ictus.evaluation.fold_predictions import FoldPredictions, apply_rule, label_scores
from ictus.evaluation.summary import SubsetName, defined
from ictus.features.windows import Rows
from ictus.trial.decision.calibration import ValidationScores, fold_rule
from ictus.trial.record import FoldRecord
from ictus.trial.stages.pipeline import FoldPipeline


def subset_scores(pipeline: FoldPipeline, subset: SubsetName) -> tuple[Rows, WindowScores]:
    """Return the rows of a fold's validation or test set, and its model's scores for them."""
    windows = getattr(pipeline.fold, subset)
    pool = pipeline.config.decision.per_recording
    return label_scores(pipeline.data.windows, windows.rows, pipeline.scores(windows), pool=pool)


def evaluate_fold(
    pipeline: FoldPipeline,
    record: FoldRecord,
    subset: SubsetName,
    accumulator: MetricAccumulator,
    trained: Sequence[ValidationScores] = (),
) -> FoldPredictions:
    """Decide one subset's windows, add them to `accumulator`, and put the metrics in `record`.

    The decision rule is chosen on the validation set, and only applied to the test set. Pooled
    calibration also reads the validation scores of the `trained` folds.
    """
    rows, scored = subset_scores(pipeline, subset)
    if subset == "val":
        decision = pipeline.config.decision
        record.rule = fold_rule(pipeline.data, decision, pipeline.fold.name, scored, trained)
    assert record.rule is not None
    predictions = apply_rule(pipeline.fold.name, rows, scored, record.rule)
    accumulator.add(predictions)
    record.metrics |= defined(subset, accumulator.overall(pipeline.fold.name))
    if (curve := _f1_by_tau(scored, record.rule)) and all(map(math.isfinite, curve)):
        record.f1_by_tau[subset] = curve
    return predictions


def _f1_by_tau(scored: WindowScores, rule: Rule) -> list[float]:
    taus = list(range(1, scored.scores.shape[1] + 1))
    if len(taus) == 1:
        return []
    return vote_table(scored, rule.smoothing, taus, (rule.threshold,), "f1")[:, 0].tolist()
