"""A side's metrics, overall and by patient, beside those of a constant answer."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from ictus.base.record import Record
from ictus.evaluation.fold_predictions import FoldPredictions, compute_metrics, trivial_baseline
from ictus.evaluation.metrics import Metrics, average
from ictus.features.windows import Windows

SideName = Literal["val", "test"]

_BRIEF = (
    "seizures",
    "seizures_caught",
    "false_alarms",
    "seizure_free_hours",
    "pooled_flagged_share",
    "pooled_event_f1",
    "balanced_accuracy",
)


class MetricSummary(Record):
    metrics: Metrics = {}
    units: dict[str, Metrics] = {}
    """The metrics of each patient; of each fold where patients are unknown."""
    constant: Metrics = {}
    """What the best constant answer scores."""
    corpora: dict[str, Metrics] = {}
    """The metrics of each part of a pool."""


def summarize_metrics(
    card: MetricSummary,
    windows: Windows,
    outcomes: Sequence[FoldPredictions],
    side: SideName,
    *,
    events: bool,
) -> None:
    units = compute_metrics(windows, outcomes, events=events)
    card.metrics |= defined(side, average(units.values()))
    card.constant |= defined(side, trivial_baseline(windows, outcomes, events=events))
    for name, metrics in units.items():
        card.units[name] = card.units.get(name, {}) | defined(side, metrics)
    for part, name in enumerate(windows.parts):
        own = [o.select(windows.part[windows.recording[o.rows]] == part) for o in outcomes]
        if own := [outcome for outcome in own if len(outcome.rows)]:
            metrics = defined(side, average(compute_metrics(windows, own, events=events).values()))
            card.corpora[name] = card.corpora.get(name, {}) | metrics


def brief_names(groups: Iterable[Mapping[str, float]]) -> list[str]:
    """The few test metrics that are shown for each corpus or stress, of those that there are."""
    known = {name for metrics in groups for name in metrics}
    return [f"test/{name}" for name in _BRIEF if f"test/{name}" in known]


def defined(side: str, metrics: Metrics) -> Metrics:
    """Metrics under their side's prefix, less those that are NaN."""
    return {f"{side}/{name}": value for name, value in metrics.items() if math.isfinite(value)}
