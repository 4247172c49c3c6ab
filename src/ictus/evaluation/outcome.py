"""Judge the decisions on one side of a split, patient by patient or fold by fold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.data.recording import Event
from ictus.evaluation.events import EventCounts, count_events, event_metrics, merge
from ictus.evaluation.metrics import (
    Metrics,
    average,
    confusion,
    confusion_metrics,
    lower_is_better,
    window_metrics,
)
from ictus.evaluation.tuning import Scored
from ictus.evaluation.vote import Flags, Rule, Scores, Verdict, decide
from ictus.features.windows import Grid, Rows, Windows


@dataclass(frozen=True, eq=False)
class Outcome:
    """One fold's decisions on some windows."""

    fold: str
    rows: Rows
    verdict: Verdict

    def select(self, which: NDArray[Any]) -> "Outcome":
        verdict = Verdict(*(column[which] for column in vars(self.verdict).values()))
        return Outcome(self.fold, self.rows[which], verdict)

    @staticmethod
    def join(parts: Sequence["Outcome"]) -> "Outcome":
        columns = zip(*(vars(part.verdict).values() for part in parts), strict=True)
        rows = np.concatenate([part.rows for part in parts])
        return Outcome(parts[0].fold, rows, Verdict(*map(np.concatenate, columns)))


def prepare(windows: Windows, rows: Rows, scores: Scores, *, pool: bool) -> tuple[Rows, Scored]:
    """Pair scores with their labels. `pool` averages each recording into its first window."""
    if pool:
        firsts = np.flatnonzero(np.diff(windows.recording[rows], prepend=-1))
        counts = np.diff(firsts, append=len(rows)).astype(np.float32)
        rows, scores = rows[firsts], np.add.reduceat(scores, firsts)
        scores /= counts[:, None, None]
    labels, patient = windows.labels[rows], windows.patient[rows]
    return rows, Scored(scores, labels, patient, windows.run_starts(rows), windows.corpus.positive)


def apply_rule(fold: str, rows: Rows, scored: Scored, rule: Rule) -> Outcome:
    return Outcome(fold, rows, decide(scored.scores, scored.run_starts, rule, scored.positive))


def detections(flags: Flags, grid: Grid, rate_hz: float, end_s: float) -> tuple[Event, ...]:
    """The events spanned by the flagged windows of a recording that ends at `end_s`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    span = max(grid.length, grid.stride)
    times_s = ((edges - [0, 1]) * grid.stride + [0, span]) / rate_hz
    return merge(
        [Event(onset_s, min(over_s, end_s) - onset_s) for onset_s, over_s in times_s.tolist()]
    )


def judge(windows: Windows, outcomes: Sequence[Outcome], *, events: bool) -> dict[str, Metrics]:
    """Metrics for each patient, pooled over folds; for each fold where patients are unknown."""
    positive = windows.corpus.positive
    result = {}
    for unit, parts in by_unit(windows, outcomes).items():
        pooled = Outcome.join(parts)
        result[unit] = window_metrics(windows.labels[pooled.rows], pooled.verdict, positive)
        if events:
            calls = [(part.rows, part.verdict.predicted == positive) for part in parts]
            result[unit] |= _event_scores(windows, calls)
    return result


def constant_answer(windows: Windows, outcomes: Sequence[Outcome], *, events: bool) -> Metrics:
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
            if not math.isnan(value):
                best[name] = (min if lower_is_better(name) else max)(value, best.get(name, value))
    return best


def by_unit(windows: Windows, outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    if not windows.patients:
        return {outcome.fold: [outcome] for outcome in outcomes}
    units: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        owner = windows.patient[outcome.rows]
        for patient in np.unique(owner):
            units.setdefault(windows.patients[patient], []).append(outcome.select(owner == patient))
    return dict(sorted(units.items()))


def _event_scores(windows: Windows, calls: list[tuple[Rows, Flags]]) -> Metrics:
    """Score each unbroken run of windows as a recording of its own."""
    grid, rate_hz = windows.grid, windows.corpus.rate_hz
    total = EventCounts()
    for rows, flags in calls:
        firsts = np.flatnonzero(windows.run_starts(rows))
        for run, said in zip(np.split(rows, firsts[1:]), np.split(flags, firsts[1:]), strict=True):
            index = windows.recording[run[0]]
            recording = windows.corpus.recordings[index]
            begin_s, last_s = (windows.start(run[[0, -1]]) / rate_hz).tolist()
            end_s = last_s + grid.length / rate_hz
            if run[-1] + 1 == windows.offsets[index + 1]:
                end_s = max(end_s, recording.duration_s)
            spans = [(max(e.onset_s, begin_s), min(e.end_s, end_s)) for e in recording.events]
            reference = [Event(a - begin_s, b - a) for a, b in spans if b > a]
            found = detections(said, grid, rate_hz, end_s - begin_s)
            total += count_events(reference, found, end_s - begin_s)
    return event_metrics(total)
