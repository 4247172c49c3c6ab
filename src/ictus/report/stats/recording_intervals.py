"""Intervals over recordings, for data that does not say who its patients are."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.accumulator import compute_metrics
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.metrics import Metrics, confusion_metrics
from ictus.features.windows import Windows
from ictus.report.stats.jackknife import Column, jackknife_error, ratio_shifts
from ictus.report.stats.patient_intervals import (
    FEWEST,
    Intervals,
    bearing_on,
    bounds_of,
    described,
    event_ratios,
    on_side,
)

Places = NDArray[np.int64]


def over_recordings(
    windows: Windows, outcomes: Sequence[FoldPredictions], metrics: Metrics, side: str
) -> Intervals:
    """Around `metrics`, which are means over the folds. A group of recordings counts as one."""
    if windows.corpus.window_samples and len(windows.corpus.recordings) == len(windows.labels):
        return Intervals(
            {}, "The data does not say which windows share a recording, so there is no interval."
        )
    totals, rows = on_side(metrics, side), np.concatenate([o.rows for o in outcomes])
    groups = np.unique(windows.group[rows])
    by_fold: dict[str, list[Column]] = defaultdict(list)
    counted: list[Metrics] = [{} for _ in groups]
    for outcome in outcomes:
        held, owner = np.unique(windows.group[outcome.rows], return_inverse=True)
        places, shifts = np.searchsorted(groups, held), _window_shifts(windows, outcome, owner)
        if "event_sensitivity" in totals or "false_alarms_per_day" in totals:
            parts = np.split(np.argsort(owner, kind="stable"), np.bincount(owner).cumsum()[:-1])
            for place, part in zip(places, parts, strict=True):
                (counted[place],) = compute_metrics(
                    windows, [outcome.select(part)], events=True
                ).values()
            own = event_ratios([counted[place] for place in places])
            shifts |= {name: ratio_shifts(*pair) for name, pair in own.items() if pair[1].any()}
        for name, column in shifts.items():
            by_fold[name].append(np.bincount(places, column, len(groups)).astype(float))
    moved = {name: np.mean(columns, 0) for name, columns in by_fold.items()}
    ratios = event_ratios(counted)
    moved |= {f"pooled_{name}": ratio_shifts(*pair) for name, pair in ratios.items()}

    seizing = windows.labels[rows] == windows.corpus.positive
    ill, calm = (len(np.unique(windows.group[rows[which]])) for which in (seizing, ~seizing))
    resting = {"accuracy": len(groups), "sensitivity": ill, "specificity": calm}
    bounds = {}
    for name in (name for name in totals if name in moved):
        is_event = name.removeprefix("pooled_") in ratios
        units = bearing_on(name, ratios) if is_event else resting.get(name, min(ill, calm))
        if units >= FEWEST:
            bounds[f"{side}/{name}"] = bounds_of(name, totals, jackknife_error(moved[name]), units)
    return described(bounds, len(groups), "recording")


def _window_shifts(windows: Windows, outcome: FoldPredictions, owner: Places) -> dict[str, Column]:
    """How each of one fold's metrics moves when each recording is left out."""
    classes, positive = len(windows.classes), windows.corpus.positive
    truth, verdict = windows.labels[outcome.rows], outcome.verdict
    cells = (owner * classes + truth) * classes + verdict.predicted
    own = np.bincount(cells, minlength=(owner.max() + 1) * classes**2).reshape(-1, classes, classes)
    total = own.sum(0)
    whole = confusion_metrics(total, positive)
    without = [confusion_metrics(total - one, positive) for one in own] if len(own) > 1 else [whole]
    shifts = {
        name: np.nan_to_num(np.array([metrics[name] for metrics in without]) - value)
        for name, value in whole.items()
        if not np.isnan(value)
    }
    scored = (
        [(truth == positive, verdict.vote)]
        if classes == 2
        else [(truth == k, verdict.probabilities[:, k]) for k in range(classes)]
    )
    if areas := [auroc_shifts(t, score, owner) for t, score in scored if 0 < t.sum() < len(t)]:
        shifts["auroc"] = np.mean(areas, 0)
    return shifts


def auroc_shifts(truth: NDArray[np.bool_], score: NDArray[np.floating], owner: Places) -> Column:
    """Leaving out a recording takes away the pairs of a positive and a negative that it is in."""

    def beaten(these: NDArray[np.generic], others: NDArray[np.generic]) -> Column:
        others = np.sort(others)
        return (np.searchsorted(others, these) + np.searchsorted(others, these, "right")) / 2

    count, rank = owner.max() + 1, np.unique(score, return_inverse=True)[1]
    ill, calm = (np.bincount(owner[which], minlength=count) for which in (truth, ~truth))
    won = np.bincount(owner[truth], beaten(rank[truth], rank[~truth]), count)
    lost = np.bincount(owner[~truth], beaten(-rank[~truth], -rank[truth]), count)
    apart = owner * (rank.max() + 1) + rank  # sorts by recording, then by score
    within = np.bincount(owner[truth], beaten(apart[truth], apart[~truth]), count)
    within -= ill * (calm.cumsum() - calm)
    pairs = ill * calm.sum() + calm * ill.sum() - ill * calm
    rest = ill.sum() * calm.sum() - pairs
    without = (won.sum() - won - lost + within) / rest.clip(1)
    return np.where(rest > 0, without - won.sum() / (ill.sum() * calm.sum()), 0)
