"""Compute the metrics of folds' predictions: for each patient, for each corpus and overall.

Metrics are computed for each *unit* and then averaged over the units. A unit is a patient, whose
windows are pooled over all folds. Where patients are unknown, each fold is a unit.

Folds are added one at a time, and only their counts stay in memory. AUROC, AUPRC and users'
metrics need every window of a unit, so labels and scores go to a spill file.
"""

import io
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.custom_metrics import CustomMetric, minimized_names
from ictus.evaluation.events import COUNTS, EventCounts, count_events, count_metrics, event_metrics
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.metrics import (
    Metrics,
    average,
    confusion,
    confusion_metrics,
    lower_is_better,
    ranking_metrics,
)
from ictus.evaluation.stretches import Stretch, stretches
from ictus.evaluation.summary import MetricSummary, SubsetName, defined
from ictus.features.windows import Windows


@dataclass(frozen=True)
class _SpilledArray:
    """An array that is kept in a file until it is needed."""

    file: IO[bytes]
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    @classmethod
    def write(cls, file: IO[bytes], array: NDArray[Any]) -> "_SpilledArray":
        offset = file.seek(0, os.SEEK_END)
        file.write(array.tobytes())
        return cls(file, offset, array.dtype, array.shape)

    def read(self) -> NDArray[Any]:
        self.file.seek(self.offset)
        content = self.file.read(math.prod(self.shape) * self.dtype.itemsize)
        return np.frombuffer(content, self.dtype).reshape(self.shape)


@dataclass(frozen=True, eq=False)
class _Piece:
    """What the metrics need of one unit's windows in one fold and one corpus."""

    fold: str
    corpus: int
    confusion: NDArray[np.int64]
    y_true: _SpilledArray
    y_pred: _SpilledArray
    y_score: _SpilledArray
    channel_f1: tuple[int, int] | None
    """The numerator and denominator of the F1 of single channels, if channels vote."""
    events: EventCounts
    baseline_events: dict[bool, EventCounts]
    """The event counts if every window were flagged (True), or none (False)."""


class MetricAccumulator:
    """Collects folds' predictions, and computes the metrics of all that were added.

    Args:
        windows: The windows that the predictions' rows refer to.
        spill: A scratch file for labels and scores. By default they stay in memory.
        events: Whether to compute event metrics, which need unbroken recordings.
        baselines: Whether `fill` also scores the trivial baselines.
        custom: The user's metrics.
    """

    def __init__(
        self,
        windows: Windows,
        spill: IO[bytes] | None = None,
        *,
        events: bool,
        baselines: bool = True,
        custom: Sequence[CustomMetric] = (),
    ) -> None:
        self._windows = windows
        self._spill = io.BytesIO() if spill is None else spill
        self._events, self._baselines, self._custom = events, baselines, custom
        self._units: dict[str, list[_Piece]] = {}
        self._computed: dict[tuple[_Piece, ...], Metrics] = {}

    def add(self, fold: FoldPredictions) -> None:
        """Add one fold's predictions."""
        windows = self._windows
        for unit, predictions in _split_by_unit(windows, fold):
            pieces = self._units.setdefault(unit, [])
            if not windows.parts:
                pieces.append(self._piece(0, predictions))
                continue
            corpus = windows.part[windows.recording[predictions.rows]]
            for index in np.unique(corpus).tolist():
                pieces.append(self._piece(index, predictions.select(corpus == index)))
        if windows.patients:
            self._units = dict(sorted(self._units.items()))

    def by_unit(self) -> dict[str, Metrics]:
        """Return each unit's metrics. Those that are undefined for a unit are NaN."""
        return {unit: self._metrics(pieces) for unit, pieces in self._units.items()}

    def overall(self, fold: str | None = None) -> Metrics:
        """Return the mean over the units, using every fold or only the one named."""
        units: Iterable[list[_Piece]] = self._units.values()
        if fold is not None:
            units = ([piece for piece in pieces if piece.fold == fold] for pieces in units)
        return average(self._metrics(pieces) for pieces in units if pieces)

    def fill(self, summary: MetricSummary, subset: SubsetName) -> None:
        """Write all metrics into `summary`, under the prefix `val/` or `test/`."""
        summary.metrics |= defined(subset, self.overall())
        for unit, metrics in self.by_unit().items():
            summary.units[unit] = summary.units.get(unit, {}) | defined(subset, metrics)
        for index, name in enumerate(self._windows.parts):
            units = ([p for p in pieces if p.corpus == index] for pieces in self._units.values())
            if scores := [self._metrics(pieces) for pieces in units if pieces]:
                metrics = defined(subset, average(scores))
                summary.corpora[name] = summary.corpora.get(name, {}) | metrics
        if self._baselines:
            names = _baseline_names(self._windows)
            baselines = {name: self._baseline(answer) for name, answer in names.items()}
            for name, metrics in baselines.items():
                summary.baselines[name] = summary.baselines.get(name, {}) | defined(subset, metrics)
            summary.constant |= defined(subset, self._best_of(baselines.values()))

    def _piece(self, corpus: int, predictions: FoldPredictions) -> _Piece:
        windows, decisions = self._windows, predictions.decisions
        truth, positive = windows.labels[predictions.rows], windows.corpus.positive
        classes = decisions.probabilities.shape[1]
        channel_f1 = None
        if decisions.channels.shape[1] > 1:
            # Each channel's answer is scored against its window's label.
            ictal = truth == positive
            total = decisions.channels.sum() + decisions.voters[ictal].sum()
            channel_f1 = 2 * int(decisions.channels[ictal].sum()), int(total)
        runs = stretches(windows, predictions.rows) if self._events else []
        baseline_events = {}
        if self._baselines:
            for flagged in (False, True):
                answers = np.full(len(truth), positive if flagged else -1)
                constant = replace(decisions, predicted=answers, confirmed=answers == positive)
                baseline = FoldPredictions(predictions.fold, predictions.rows, constant)
                baseline_events[flagged] = _count_events(windows, runs, baseline)
        label_type = np.min_scalar_type(classes)
        return _Piece(
            fold=predictions.fold,
            corpus=corpus,
            confusion=confusion(truth, decisions.predicted, classes),
            y_true=_SpilledArray.write(self._spill, truth.astype(label_type)),
            y_pred=_SpilledArray.write(self._spill, decisions.predicted.astype(label_type)),
            y_score=_SpilledArray.write(
                self._spill, decisions.vote if classes == 2 else decisions.probabilities
            ),
            channel_f1=channel_f1,
            events=_count_events(windows, runs, predictions),
            baseline_events=baseline_events,
        )

    def _metrics(self, pieces: list[_Piece]) -> Metrics:
        """Return the metrics of some pieces of one unit. A fold and its trial often share them."""
        key = tuple(pieces)
        if key not in self._computed:
            self._computed[key] = self._compute(pieces)
        return self._computed[key]

    def _compute(self, pieces: list[_Piece]) -> Metrics:
        positive, matrix = self._windows.corpus.positive, _total_confusion(pieces)
        y_true = _read(piece.y_true for piece in pieces)
        y_score = _read(piece.y_score for piece in pieces)
        metrics = confusion_metrics(matrix, positive) | ranking_metrics(y_true, y_score, positive)
        if counts := [piece.channel_f1 for piece in pieces if piece.channel_f1]:
            hits, total = map(sum, zip(*counts, strict=True))
            metrics["channel_f1"] = hits / total if matrix[positive].any() else math.nan
        metrics |= self._event_metrics(piece.events for piece in pieces)
        if self._custom:
            y_pred = _read(piece.y_pred for piece in pieces)
            for metric in self._custom:
                metrics[metric.name] = metric.compute(y_true, y_pred, y_score, positive)
        return metrics

    def _baseline(self, answer: int) -> Metrics:
        """Return the metrics of giving every window the class `answer`."""
        positive, classes = self._windows.corpus.positive, len(self._windows.classes)
        score = np.float32(answer == positive) if classes == 2 else np.eye(classes)[answer]
        units = []
        for pieces in self._units.values():
            actual = _total_confusion(pieces).sum(1)
            matrix = np.zeros((classes, classes), np.int64)
            matrix[:, answer] = actual
            metrics = confusion_metrics(matrix, positive)
            metrics |= {"auroc": 0.5, "auprc": _chance_auprc(actual, positive)}
            metrics |= self._event_metrics(p.baseline_events[answer == positive] for p in pieces)
            if self._custom:
                y_true = _read(piece.y_true for piece in pieces)
                y_pred = np.full(len(y_true), answer)
                y_score = np.broadcast_to(score, (len(y_true), *score.shape))
                for metric in self._custom:
                    metrics[metric.name] = metric.of_baseline(y_true, y_pred, y_score, positive)
            units.append(metrics)
        return average(units)

    def _best_of(self, baselines: Iterable[Metrics]) -> Metrics:
        """Return each metric's best value among the baselines. Counts have no best value."""
        best: Metrics = {}
        minimized = minimized_names(self._custom)
        for metrics in baselines:
            for name, value in metrics.items():
                if not math.isnan(value) and name not in COUNTS:
                    better = min if lower_is_better(name, minimized) else max
                    best[name] = better(value, best.get(name, value))
        return best

    def _event_metrics(self, counts: Iterable[EventCounts]) -> Metrics:
        if not self._events:
            return {}
        total = sum(counts, EventCounts())
        return event_metrics(total) | count_metrics(total)


def compute_metrics(
    windows: Windows,
    folds: Iterable[FoldPredictions],
    *,
    events: bool,
    custom: Sequence[CustomMetric] = (),
) -> dict[str, Metrics]:
    """Return the metrics of each patient, or of each fold where patients are unknown."""
    accumulator = MetricAccumulator(windows, events=events, baselines=False, custom=custom)
    for fold in folds:
        accumulator.add(fold)
    return accumulator.by_unit()


def summarize_metrics(
    summary: MetricSummary,
    windows: Windows,
    folds: Iterable[FoldPredictions],
    subset: SubsetName,
    *,
    events: bool,
    custom: Sequence[CustomMetric] = (),
) -> None:
    """Write the metrics of `folds`, and those of the trivial baselines, into `summary`."""
    accumulator = MetricAccumulator(windows, events=events, custom=custom)
    for fold in folds:
        accumulator.add(fold)
    accumulator.fill(summary, subset)


def _split_by_unit(
    windows: Windows, fold: FoldPredictions
) -> Iterator[tuple[str, FoldPredictions]]:
    if not windows.patients:
        yield fold.fold, fold
        return
    owner = windows.patient[fold.rows]
    for patient in np.unique(owner):
        yield windows.patients[patient], fold.select(owner == patient)


def _baseline_names(windows: Windows) -> dict[str, int]:
    """Return each trivial baseline's name, and the class that it gives every window."""
    if len(windows.classes) > 2:
        return {f"always {name}": index for index, name in enumerate(windows.classes)}
    positive = windows.corpus.positive
    word = "preictal" if "preictal" in windows.classes else "seizure"
    return {f"always {word}": positive, f"never {word}": 1 - positive}


def _chance_auprc(class_counts: NDArray[np.int64], positive: int) -> float:
    """Return the AUPRC of equal scores, which is the share of the class that is looked for."""
    shares = class_counts / class_counts.sum()
    if np.count_nonzero(shares) < 2:
        return math.nan
    return float(shares[positive] if len(shares) == 2 else shares[shares > 0].mean())


def _count_events(
    windows: Windows, runs: list[Stretch], predictions: FoldPredictions
) -> EventCounts:
    total = EventCounts()
    for run in runs:
        alarms = predictions.alarms(windows, run)
        raised_s = predictions.raised_s(windows, run, alarms)
        total += count_events(run.seizures, alarms, run.duration_s, raised_s)
    return total


def _total_confusion(pieces: list[_Piece]) -> NDArray[np.int64]:
    return np.sum([piece.confusion for piece in pieces], 0)


def _read(arrays: Iterable[_SpilledArray]) -> NDArray[Any]:
    return np.concatenate([array.read() for array in arrays])
