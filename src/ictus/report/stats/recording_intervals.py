"""Compute confidence intervals over recordings, for data that does not identify its patients.

A *shift* is how far a metric moves when one recording is left out. Recordings that a split keeps
together, such as the clips of one hour, count as one.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.accumulator import compute_metrics
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.metrics import Metrics, confusion_metrics
from ictus.features.windows import Windows
from ictus.report.metric_terms import in_subset, is_event_metric
from ictus.report.stats.jackknife import Column, jackknife_error, ratio_shifts
from ictus.report.stats.patient_intervals import (
    MIN_UNITS,
    Intervals,
    contributing_units,
    event_ratios,
    make_intervals,
    metric_bounds,
)

Owners = NDArray[np.int64]
"""For each window, the index of its recording, counted from 0 without gaps."""
Mask = NDArray[np.bool_]


def over_recordings(
    windows: Windows, folds: Sequence[FoldPredictions], metrics: Metrics, subset: str
) -> Intervals:
    """Return intervals around `metrics`, which are means over `folds`."""
    if windows.corpus.window_samples and len(windows.corpus.recordings) == len(windows.labels):
        reason = "the data does not say which windows share a recording"
        return Intervals({}, f"No confidence interval is given, because {reason}.")
    totals, rows = in_subset(metrics, subset), np.concatenate([fold.rows for fold in folds])
    recordings = np.unique(windows.group[rows])
    fold_shifts: dict[str, list[Column]] = defaultdict(list)
    event_metrics: list[Metrics] = [{} for _ in recordings]
    for fold in folds:
        in_fold, owner = np.unique(windows.group[fold.rows], return_inverse=True)
        indices, shifts = np.searchsorted(recordings, in_fold), _window_shifts(windows, fold, owner)
        if any(map(is_event_metric, totals)):
            each = _event_metrics_by_recording(windows, fold, owner)
            for index, recording_metrics in zip(indices, each, strict=True):
                event_metrics[index] = recording_metrics
            for name, (numerators, denominators) in event_ratios(each).items():
                if denominators.any():
                    shifts[name] = ratio_shifts(numerators, denominators)
        for name, column in shifts.items():
            fold_shifts[name].append(np.bincount(indices, column, len(recordings)).astype(float))
    shifts = {name: np.mean(columns, 0) for name, columns in fold_shifts.items()}
    ratios = event_ratios(event_metrics)
    shifts |= {f"pooled_{name}": ratio_shifts(*ratio) for name, ratio in ratios.items()}

    ictal = windows.labels[rows] == windows.corpus.positive
    positives = len(np.unique(windows.group[rows[ictal]]))
    negatives = len(np.unique(windows.group[rows[~ictal]]))
    window_units = {"accuracy": len(recordings), "sensitivity": positives, "specificity": negatives}
    bounds = {}
    for name in (name for name in totals if name in shifts):
        if is_event_metric(name):
            units = contributing_units(name, ratios)
        else:
            units = window_units.get(name, min(positives, negatives))
        if units >= MIN_UNITS:
            error = jackknife_error(shifts[name])
            bounds[f"{subset}/{name}"] = metric_bounds(name, totals, error, units)
    return make_intervals(bounds, metrics, len(recordings), "recording")


def _event_metrics_by_recording(
    windows: Windows, fold: FoldPredictions, owner: Owners
) -> list[Metrics]:
    return [
        compute_metrics(windows, [fold.select(part)], events=True)[fold.fold]
        for part in _split_by_owner(owner)
    ]


def _split_by_owner(owner: Owners) -> list[NDArray[np.int64]]:
    return np.split(np.argsort(owner, kind="stable"), np.bincount(owner).cumsum()[:-1])


def _window_shifts(windows: Windows, fold: FoldPredictions, owner: Owners) -> dict[str, Column]:
    """Return the shifts of one fold's window metrics."""
    classes, positive = len(windows.classes), windows.corpus.positive
    truth, decisions = windows.labels[fold.rows], fold.decisions
    cells = (owner * classes + truth) * classes + decisions.predicted
    matrices = np.bincount(cells, minlength=(owner.max() + 1) * classes**2)
    matrices = matrices.reshape(-1, classes, classes)
    total = matrices.sum(0)
    whole = confusion_metrics(total, positive)
    without = [whole]
    if len(matrices) > 1:
        without = [confusion_metrics(total - matrix, positive) for matrix in matrices]
    shifts = {
        name: np.nan_to_num(np.array([metrics[name] for metrics in without]) - value)
        for name, value in whole.items()
        if not np.isnan(value)
    }
    if classes == 2:
        rankings = [(truth == positive, decisions.vote)]
    else:
        rankings = [(truth == k, decisions.probabilities[:, k]) for k in range(classes)]
    rankings = [(mask, score) for mask, score in rankings if mask.any() and not mask.all()]
    if rankings:
        for name, area_shifts in (("auroc", auroc_shifts), ("auprc", auprc_shifts)):
            shifts[name] = np.mean([area_shifts(*ranking, owner) for ranking in rankings], 0)
    return shifts


def auroc_shifts(truth: Mask, score: NDArray[np.floating], owner: Owners) -> Column:
    """Return the shifts of AUROC, without computing it anew for each recording.

    AUROC is the share of pairs of a positive and a negative window that are ranked rightly.
    Leaving out a recording takes away the pairs that it is in.
    """

    def outranked(these: NDArray[np.generic], others: NDArray[np.generic]) -> Column:
        others = np.sort(others)
        return (np.searchsorted(others, these) + np.searchsorted(others, these, "right")) / 2

    count, rank = owner.max() + 1, np.unique(score, return_inverse=True)[1]
    positives = np.bincount(owner[truth], minlength=count)
    negatives = np.bincount(owner[~truth], minlength=count)
    right_as_positive = np.bincount(owner[truth], outranked(rank[truth], rank[~truth]), count)
    right_as_negative = np.bincount(owner[~truth], outranked(-rank[~truth], -rank[truth]), count)
    order = owner * (rank.max() + 1) + rank  # sorts by recording, then by score
    right_within = np.bincount(owner[truth], outranked(order[truth], order[~truth]), count)
    right_within -= positives * (negatives.cumsum() - negatives)
    pairs_left = (positives.sum() - positives) * (negatives.sum() - negatives)
    right = right_as_positive.sum()
    without = (right - right_as_positive - right_as_negative + right_within) / pairs_left.clip(1)
    return np.where(pairs_left > 0, without - right / (positives.sum() * negatives.sum()), 0)


def auprc_shifts(truth: Mask, score: NDArray[np.floating], owner: Owners) -> Column:
    """Return the shifts of average precision, from counts at the positive windows' scores."""
    thresholds = np.unique(-score[truth])
    first_reached = np.searchsorted(thresholds, -score)

    def counts(part: NDArray[np.int64] | slice) -> NDArray[np.int64]:
        """Count the positive windows, and all windows, that each threshold adds."""
        bins, size = first_reached[part], len(thresholds) + 1
        both = [np.bincount(bins[truth[part]], minlength=size), np.bincount(bins, minlength=size)]
        return np.array(both)[:, :-1]

    def average_precision(hits: NDArray[np.int64], flagged: NDArray[np.int64]) -> float:
        return float(hits @ (hits.cumsum() / flagged.cumsum().clip(1)) / hits.sum())

    total = counts(slice(None))
    whole, shifts = average_precision(*total), []
    for part in _split_by_owner(owner):
        hits, flagged = total - counts(part)
        shifts.append(average_precision(hits, flagged) - whole if hits.any() else 0.0)
    return np.array(shifts)
