"""Add up folds' outcomes as they come, keeping only what each patient's metrics need.

Counts do for all but AUROC, which ranks a patient's windows across folds. Its scores go to a shelf.
"""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.alarms import Flags, detections
from ictus.evaluation.events import COUNTS, EventCounts, count_events, count_metrics, event_metrics
from ictus.evaluation.fold_predictions import FoldPredictions, by_unit
from ictus.evaluation.metrics import (
    Metrics,
    auroc,
    average,
    confusion,
    confusion_metrics,
    lower_is_better,
    mean_defined,
)
from ictus.evaluation.stretches import Stretch, stretches
from ictus.evaluation.summary import MetricSummary, SideName, defined
from ictus.features.windows import Windows

Shelved = Callable[[], NDArray[np.floating]]


@dataclass(frozen=True)
class _Piece:
    """One fold's windows of one patient in one corpus."""

    part: int
    matrix: NDArray[np.int64]
    ranked: list[tuple[Shelved, Shelved]]
    """For each AUROC, the scores of its class and those of the rest."""
    channels: tuple[int, int] | None
    """The numerator and denominator of the channels' own F1."""
    events: list[EventCounts]
    constant_events: dict[bool, list[EventCounts]]
    """By whether every window is flagged."""


class MetricAccumulator:
    """Gives what `fill_scorecard` would of all the outcomes. `shelf` is a scratch file."""

    def __init__(
        self, windows: Windows, shelf: IO[bytes], *, events: bool, constant: bool = True
    ) -> None:
        self._windows, self._shelf, self._events, self._constant = windows, shelf, events, constant
        self._units: dict[str, list[_Piece]] = {}

    def add(self, outcome: FoldPredictions) -> None:
        windows = self._windows
        for unit, [own] in by_unit(windows, [outcome]).items():
            pieces = self._units.setdefault(unit, [])
            if not windows.parts:
                pieces.append(self._piece(0, own))
                continue
            part = windows.part[windows.recording[own.rows]]
            pieces += [self._piece(int(p), own.select(part == p)) for p in np.unique(part)]
        if windows.patients:
            self._units = dict(sorted(self._units.items()))

    def overall(self) -> Metrics:
        return average(map(self._metrics, self._units.values()))

    def fill(self, card: MetricSummary, side: SideName) -> None:
        units = {unit: self._metrics(pieces) for unit, pieces in self._units.items()}
        card.metrics |= defined(side, average(units.values()))
        if self._constant:
            card.constant |= defined(side, self._best_constant())
        for unit, metrics in units.items():
            card.units[unit] = card.units.get(unit, {}) | defined(side, metrics)
        for part, name in enumerate(self._windows.parts):
            own = ([p for p in pieces if p.part == part] for pieces in self._units.values())
            if scores := [self._metrics(pieces) for pieces in own if pieces]:
                card.corpora[name] = card.corpora.get(name, {}) | defined(side, average(scores))

    def _piece(self, part: int, outcome: FoldPredictions) -> _Piece:
        windows, verdict = self._windows, outcome.verdict
        truth, positive = windows.labels[outcome.rows], windows.corpus.positive
        classes, seizing = verdict.probabilities.shape[1], truth == positive
        rankings = (
            [(seizing, verdict.vote)]
            if classes == 2
            else [(truth == k, verdict.probabilities[:, k]) for k in range(classes)]
        )
        channels = None
        if verdict.channels.shape[1] > 1:
            total = verdict.channels.sum() + verdict.voters[seizing].sum()
            channels = 2 * int(verdict.channels[seizing].sum()), int(total)
        spans = list(stretches(windows, outcome.rows)) if self._events else []
        answers = (False, True) if self._constant else ()
        return _Piece(
            part,
            confusion(truth, verdict.predicted, classes),
            [(self._put(score[own]), self._put(score[~own])) for own, score in rankings],
            channels,
            self._counted(spans, verdict.predicted == positive),
            {answer: self._counted(spans, np.full(len(truth), answer)) for answer in answers},
        )

    def _counted(self, spans: list[Stretch], flags: Flags) -> list[EventCounts]:
        grid, rate_hz = self._windows.grid, self._windows.corpus.rate_hz
        return [
            count_events(
                s.seizures, detections(flags[s.part], grid, rate_hz, s.duration_s), s.duration_s
            )
            for s in spans
        ]

    def _put(self, scores: NDArray[np.floating]) -> Shelved:
        shelf, size, kind = self._shelf, scores.nbytes, scores.dtype
        place = shelf.seek(0, os.SEEK_END)
        shelf.write(scores.tobytes())

        def take() -> NDArray[np.floating]:
            shelf.seek(place)
            return np.frombuffer(shelf.read(size), kind)

        return take

    def _metrics(self, pieces: list[_Piece]) -> Metrics:
        positive, matrix = self._windows.corpus.positive, _summed(pieces)
        metrics = confusion_metrics(matrix, positive)
        rankings = zip(*(piece.ranked for piece in pieces), strict=True)
        metrics["auroc"] = mean_defined(map(_area, rankings))
        if counts := [piece.channels for piece in pieces if piece.channels]:
            hits, total = map(sum, zip(*counts, strict=True))
            metrics["channel_f1"] = hits / total if matrix[positive].any() else math.nan
        return metrics | self._event_scores(piece.events for piece in pieces)

    def _best_constant(self) -> Metrics:
        positive, best = self._windows.corpus.positive, {"auroc": 0.5}
        for answer in range(len(self._windows.classes)):
            scores = []
            for pieces in self._units.values():
                matrix = np.zeros_like(found := _summed(pieces))
                matrix[:, answer] = found.sum(1)
                events = (piece.constant_events[answer == positive] for piece in pieces)
                scores.append(confusion_metrics(matrix, positive) | self._event_scores(events))
            for name, value in average(scores).items():
                if not math.isnan(value) and name not in COUNTS:
                    better = min if lower_is_better(name) else max
                    best[name] = better(value, best.get(name, value))
        return best

    def _event_scores(self, counts: Iterable[list[EventCounts]]) -> Metrics:
        if not self._events:
            return {}
        total = sum((count for own in counts for count in own), EventCounts())
        return event_metrics(total) | count_metrics(total)


def _summed(pieces: list[_Piece]) -> NDArray[np.int64]:
    return np.sum([piece.matrix for piece in pieces], 0)


def _area(ranked: tuple[tuple[Shelved, Shelved], ...]) -> float:
    own, rest = ([take() for take in side] for side in zip(*ranked, strict=True))
    scores = np.concatenate([*own, *rest])
    return auroc(np.arange(len(scores)) < sum(map(len, own)), scores)
