"""Window metrics. One that the windows at hand leave undefined is NaN, and means skip it."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.events import COUNTS, pooled_metrics
from ictus.evaluation.vote import WindowPredictions

Metrics = dict[str, float]
Labels = NDArray[np.int64]

WINDOW_METRICS = (
    "accuracy",
    "f1",
    "balanced_accuracy",
    "sensitivity",
    "specificity",
    "precision",
    "auroc",
)
EVENT_METRICS = (
    "event_f1",
    "event_sensitivity",
    "event_precision",
    "false_alarms_per_day",
    "detection_delay_s",
    "flagged_share",
    "pooled_event_f1",
    "pooled_event_sensitivity",
    "pooled_event_precision",
    "pooled_false_alarms_per_day",
    "pooled_flagged_share",
)
_LOWER_IS_BETTER = (
    "false_alarms",
    "false_alarms_per_day",
    "flagged_share",
    "detection_delay_s",
    "reconstruction_error",
)


def lower_is_better(metric: str) -> bool:
    return metric.rpartition("/")[2].removeprefix("pooled_") in _LOWER_IS_BETTER


def confusion(truth: Labels, predicted: Labels, classes: int) -> NDArray[np.int64]:
    """Counts, with the truth in rows."""
    return np.bincount(truth * classes + predicted, minlength=classes**2).reshape(classes, classes)


def confusion_metrics(matrix: NDArray[np.int64], positive: int) -> Metrics:
    hits, actual, called = np.diag(matrix), matrix.sum(1), matrix.sum(0)
    present = actual > 0
    f1 = 2 * hits / (actual + called).clip(1)
    calm = matrix.sum() - actual[positive]
    false_alarms = called[positive] - hits[positive]
    metrics = dict.fromkeys(WINDOW_METRICS[:-1], math.nan)
    metrics["accuracy"] = hits.sum() / matrix.sum()
    if present.sum() > 1:
        metrics["balanced_accuracy"] = (hits[present] / actual[present]).mean()
    if calm:
        metrics["specificity"] = 1 - false_alarms / calm
    if present[positive]:
        metrics["sensitivity"] = hits[positive] / actual[positive]
        metrics["precision"] = hits[positive] / max(called[positive], 1)
        metrics["f1"] = f1[positive]
    if len(matrix) > 2:
        metrics["f1"] = f1[actual + called > 0].mean()
    return {name: float(value) for name, value in metrics.items()}


def auroc(truth: NDArray[np.bool_], score: NDArray[np.floating]) -> float:
    """The chance that a positive outscores a negative, with ties counted half."""
    negatives, positives = np.sort(score[~truth]), score[truth]
    if not len(negatives) or not len(positives):
        return math.nan
    below = np.searchsorted(negatives, positives) + np.searchsorted(negatives, positives, "right")
    return float(below.mean() / 2 / len(negatives))


def window_metrics(truth: Labels, verdict: WindowPredictions, positive: int) -> Metrics:
    classes = verdict.probabilities.shape[1]
    metrics = confusion_metrics(confusion(truth, verdict.predicted, classes), positive)
    seizing = truth == positive
    if classes == 2:
        metrics["auroc"] = auroc(seizing, verdict.vote)
    else:
        areas = (auroc(truth == k, verdict.probabilities[:, k]) for k in range(classes))
        metrics["auroc"] = mean_defined(areas)
    channels = verdict.channels.shape[1]
    if channels > 1:
        # Each channel's own answer, scored against its window's label.
        total = verdict.channels.sum() + verdict.voters[seizing].sum()
        hits = verdict.channels[seizing].sum()
        metrics["channel_f1"] = float(2 * hits / total) if seizing.any() else math.nan
    return metrics


def mean_defined(values: Iterable[float]) -> float:
    defined = [value for value in values if not math.isnan(value)]
    return math.fsum(defined) / len(defined) if defined else math.nan


def average(units: Iterable[Mapping[str, float]]) -> Metrics:
    """The unweighted mean of each metric over patients or folds. Event counts are pooled."""
    rows = list(units)
    names = dict.fromkeys(name for row in rows for name in row)
    means = {name: mean_defined(row.get(name, math.nan) for row in rows) for name in names}
    return means | pooled_metrics(rows) if set(COUNTS) <= set(names) else means
