"""Judge the decisions on one side of a split, patient by patient or fold by fold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.alarms import Flags, WindowTiming, detections
from ictus.evaluation.events import (
    COUNTS,
    EventCounts,
    count_events,
    count_metrics,
    event_metrics,
)
from ictus.evaluation.metrics import (
    Metrics,
    average,
    confusion,
    confusion_metrics,
    lower_is_better,
    window_metrics,
)
from ictus.evaluation.stretches import stretches
from ictus.evaluation.vote import Rule, Scores, WindowPredictions, decide
from ictus.evaluation.window_scores import Timing, WindowScores
from ictus.features.windows import Rows, Windows


@dataclass(frozen=True, eq=False)
class FoldPredictions:
    """One fold's decisions on some windows."""

    fold: str
    rows: Rows
    verdict: WindowPredictions

    def select(self, which: NDArray[Any] | slice) -> "FoldPredictions":
        verdict = WindowPredictions(*(column[which] for column in vars(self.verdict).values()))
        return FoldPredictions(self.fold, self.rows[which], verdict)

    @staticmethod
    def join(parts: Sequence["FoldPredictions"]) -> "FoldPredictions":
        columns = zip(*(vars(part.verdict).values() for part in parts), strict=True)
        rows = np.concatenate([part.rows for part in parts])
        return FoldPredictions(
            parts[0].fold, rows, WindowPredictions(*map(np.concatenate, columns))
        )


def prepare(
    windows: Windows, rows: Rows, scores: Scores, *, pool: bool
) -> tuple[Rows, WindowScores]:
    """Pair scores with their labels. `pool` averages each recording into its first window."""
    if pool:
        firsts = np.flatnonzero(np.diff(windows.recording[rows], prepend=-1))
        counts = np.diff(firsts, append=len(rows)).astype(np.float32)
        rows, scores = rows[firsts], np.add.reduceat(scores, firsts)
        scores /= counts[:, None, None]
    labels, patient = windows.labels[rows], windows.patient[rows]
    scored = WindowScores(
        scores, labels, patient, windows.run_starts(rows), windows.corpus.positive
    )
    if pool or windows.corpus.window_samples:
        return rows, scored
    pace = WindowTiming.of(windows.grid, windows.corpus.rate_hz)
    context_s = windows.grid.context / windows.corpus.rate_hz
    return rows, replace(scored, timing=Timing(pace, context_s, partial(stretches, windows, rows)))


def apply_rule(fold: str, rows: Rows, scored: WindowScores, rule: Rule) -> FoldPredictions:
    pace = scored.timing.pace if scored.timing else None
    verdict = decide(scored.scores, scored.run_starts, rule, scored.positive, pace)
    return FoldPredictions(fold, rows, verdict)


def compute_metrics(
    windows: Windows, outcomes: Sequence[FoldPredictions], *, events: bool
) -> dict[str, Metrics]:
    """Metrics for each patient, pooled over folds; for each fold where patients are unknown."""
    positive = windows.corpus.positive
    result = {}
    for unit, parts in by_unit(windows, outcomes).items():
        pooled = FoldPredictions.join(parts)
        result[unit] = window_metrics(windows.labels[pooled.rows], pooled.verdict, positive)
        if events:
            calls = [(part.rows, part.verdict.predicted == positive) for part in parts]
            result[unit] |= _event_scores(windows, calls)
    return result


def trivial_baseline(
    windows: Windows, outcomes: Sequence[FoldPredictions], *, events: bool
) -> Metrics:
    """For each metric, the best that giving one answer to every window would score."""
    positive, classes = windows.corpus.positive, len(windows.classes)
    units = by_unit(windows, outcomes).values()
    best: Metrics = {"auroc": 0.5}
    for answer in range(classes):
        scores = []
        for parts in units:
            truth = windows.labels[np.concatenate([part.rows for part in parts])]
            matrix = confusion(truth, np.full(len(truth), answer), classes)
            scores.append(confusion_metrics(matrix, positive))
            if events:
                calls = [(p.rows, np.full(len(p.rows), answer == positive)) for p in parts]
                scores[-1] |= _event_scores(windows, calls)
        for name, value in average(scores).items():
            if not math.isnan(value) and name not in COUNTS:
                best[name] = (min if lower_is_better(name) else max)(value, best.get(name, value))
    return best


def by_unit(
    windows: Windows, outcomes: Sequence[FoldPredictions]
) -> dict[str, list[FoldPredictions]]:
    if not windows.patients:
        return {outcome.fold: [outcome] for outcome in outcomes}
    units: dict[str, list[FoldPredictions]] = {}
    for outcome in outcomes:
        owner = windows.patient[outcome.rows]
        for patient in np.unique(owner):
            units.setdefault(windows.patients[patient], []).append(outcome.select(owner == patient))
    return dict(sorted(units.items()))


def _event_scores(windows: Windows, calls: list[tuple[Rows, Flags]]) -> Metrics:
    grid, rate_hz = windows.grid, windows.corpus.rate_hz
    total = EventCounts()
    for rows, flags in calls:
        for stretch in stretches(windows, rows):
            found = detections(flags[stretch.part], grid, rate_hz, stretch.duration_s)
            total += count_events(stretch.seizures, found, stretch.duration_s)
    return event_metrics(total) | count_metrics(total)
