"""Compute the built-in window metrics. An undefined metric is NaN, and means leave it out."""

import math
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.events import COUNTS, pooled_metrics

Metrics = dict[str, float]
Labels = NDArray[np.int64]

_CONFUSION_METRICS = (
    "accuracy",
    "f1",
    "balanced_accuracy",
    "sensitivity",
    "specificity",
    "precision",
)
WINDOW_METRICS = (*_CONFUSION_METRICS, "auroc", "auprc")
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


def lower_is_better(metric: str, custom: Collection[str] = ()) -> bool:
    """Say whether a metric is to be minimised. `custom` names the user's metrics that are."""
    name = metric.rpartition("/")[2]
    return name in custom or name.removeprefix("pooled_") in _LOWER_IS_BETTER


def confusion(truth: Labels, predicted: Labels, classes: int) -> NDArray[np.int64]:
    """Return the confusion matrix, with the true classes in rows."""
    return np.bincount(truth * classes + predicted, minlength=classes**2).reshape(classes, classes)


def confusion_metrics(matrix: NDArray[np.int64], positive: int) -> Metrics:
    """Return the metrics of a confusion matrix. With three or more classes, F1 is macro F1."""
    hits, actual, called = np.diag(matrix), matrix.sum(1), matrix.sum(0)
    present = actual > 0
    f1 = 2 * hits / (actual + called).clip(1)
    negatives = matrix.sum() - actual[positive]
    false_alarms = called[positive] - hits[positive]
    metrics = dict.fromkeys(_CONFUSION_METRICS, math.nan)
    metrics["accuracy"] = hits.sum() / matrix.sum()
    if present.sum() > 1:
        metrics["balanced_accuracy"] = (hits[present] / actual[present]).mean()
    if negatives:
        metrics["specificity"] = 1 - false_alarms / negatives
    if present[positive]:
        metrics["sensitivity"] = hits[positive] / actual[positive]
        metrics["precision"] = hits[positive] / max(called[positive], 1)
        metrics["f1"] = f1[positive]
    if len(matrix) > 2:
        metrics["f1"] = f1[actual + called > 0].mean()
    return {name: float(value) for name, value in metrics.items()}


def auroc(truth: NDArray[np.bool_], score: NDArray[np.floating]) -> float:
    """Return the chance that a positive outscores a negative, with ties counted half."""
    negatives, positives = np.sort(score[~truth]), score[truth]
    if not len(negatives) or not len(positives):
        return math.nan
    below = np.searchsorted(negatives, positives) + np.searchsorted(negatives, positives, "right")
    return float(below.mean() / 2 / len(negatives))


def auprc(truth: NDArray[np.bool_], score: NDArray[np.floating]) -> float:
    """Return the average precision: the mean, over the positives, of the precision at their score.

    This is scikit-learn's `average_precision_score`, which does not interpolate the curve.
    """
    negatives, positives = np.sort(score[~truth]), np.sort(score[truth])
    if not len(negatives) or not len(positives):
        return math.nan
    true_positives = len(positives) - np.searchsorted(positives, positives)
    false_positives = len(negatives) - np.searchsorted(negatives, positives)
    return float((true_positives / (true_positives + false_positives)).mean())


def ranking_metrics(truth: Labels, score: NDArray[np.floating], positive: int) -> Metrics:
    """Return AUROC and AUPRC.

    With two classes, `score` has one value a window. Otherwise it has a column for each class,
    and each metric is the mean over the classes of one class against the rest.
    """
    if np.isnan(score).any():  # An imported method gives only its decisions.
        rankings = []
    elif score.ndim == 1:
        rankings = [(truth == positive, score)]
    else:
        rankings = [(truth == index, column) for index, column in enumerate(score.T)]
    return {
        "auroc": mean_defined(auroc(*ranking) for ranking in rankings),
        "auprc": mean_defined(auprc(*ranking) for ranking in rankings),
    }


def mean_defined(values: Iterable[float]) -> float:
    """Return the mean of the values that are not NaN, or NaN if there are none."""
    defined = [value for value in values if not math.isnan(value)]
    return math.fsum(defined) / len(defined) if defined else math.nan


def average(units: Iterable[Mapping[str, float]]) -> Metrics:
    """Return the unweighted mean of each metric over patients or folds. Event counts are pooled."""
    rows = list(units)
    names = dict.fromkeys(name for row in rows for name in row)
    means = {name: mean_defined(row.get(name, math.nan) for row in rows) for name in names}
    return means | pooled_metrics(rows) if set(COUNTS) <= set(names) else means
