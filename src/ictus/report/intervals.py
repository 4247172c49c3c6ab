"""Bootstrap intervals. Nearby windows are alike, so whole patients or recordings are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictus.evaluation.metrics import Metrics, average, confusion, confusion_metrics
from ictus.evaluation.outcome import Outcome, by_unit
from ictus.features.windows import Windows

DRAWS = 2000
FEWEST = 3


@dataclass(frozen=True)
class Intervals:
    bounds: dict[str, tuple[float, float]]
    """The 2.5th and 97.5th percentiles, by metric."""
    method: str


NO_INTERVALS = Intervals({}, "There are too few patients or recordings for an interval.")


def over_patients(units: dict[str, Metrics], side: str) -> Intervals:
    bounds, rng = {}, np.random.default_rng(0)
    for name in dict.fromkeys(
        key for m in units.values() for key in m if key.startswith(f"{side}/")
    ):
        values = np.array([metrics[name] for metrics in units.values() if name in metrics])
        if len(values) >= FEWEST:
            bounds[name] = _percentiles(rng.choice(values, (DRAWS, len(values))).mean(1))
    count = sum(f"{side}/accuracy" in metrics for metrics in units.values())
    return _described(bounds, f"{count} patients")


def over_recordings(windows: Windows, outcomes: Sequence[Outcome], side: str) -> Intervals:
    """For the metrics of the confusion matrix. Each fold or patient is drawn apart."""
    classes, rng = len(windows.classes), np.random.default_rng(0)
    if windows.corpus.window_samples and len(windows.corpus.recordings) == len(windows.labels):
        return Intervals(
            {}, "The data does not say which windows share a recording, so there is no interval."
        )
    units = []
    for parts in by_unit(windows, outcomes).values():
        pooled = Outcome.join(parts)
        group, truth = windows.group[pooled.rows], windows.labels[pooled.rows]
        own = [group == g for g in np.unique(group)]
        units.append(
            np.array([confusion(truth[o], pooled.verdict.predicted[o], classes) for o in own])
        )
    if (count := sum(map(len, units))) < FEWEST or max(map(len, units)) < 2:
        return NO_INTERVALS
    draws = [
        average(
            confusion_metrics(rng.choice(unit, len(unit)).sum(0), windows.corpus.positive)
            for unit in units
        )
        for _ in range(DRAWS)
    ]
    columns = {f"{side}/{name}": np.array([draw[name] for draw in draws]) for name in draws[0]}
    bounds = {name: _percentiles(v) for name, v in columns.items() if not np.isnan(v).all()}
    return _described(bounds, f"{count} recordings")


def _percentiles(values: np.ndarray) -> tuple[float, float]:
    low, high = np.nanpercentile(values, [2.5, 97.5])
    return float(low), float(high)


def _described(bounds: dict[str, tuple[float, float]], drawn: str) -> Intervals:
    method = (
        f"Intervals are 95% percentile bootstraps over the {drawn} ({DRAWS:,} draws). "
        "They leave out the variation between seeds."
    )
    return Intervals(bounds, method) if bounds else NO_INTERVALS
