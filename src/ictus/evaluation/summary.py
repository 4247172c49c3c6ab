"""Hold the metrics of a trial or launch: overall, by patient, by corpus, and of the baselines."""

import math
from collections.abc import Iterable, Mapping
from typing import Literal

from ictus.base.record import Record
from ictus.evaluation.metrics import Metrics

SubsetName = Literal["val", "test"]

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
    """Metrics by their full names, such as `val/f1` and `test/f1`."""

    metrics: Metrics = {}
    units: dict[str, Metrics] = {}
    """The metrics of each patient; of each fold where patients are unknown."""
    constant: Metrics = {}
    """Each metric's best value among the trivial baselines."""
    baselines: dict[str, Metrics] = {}
    """The metrics of each trivial baseline, such as `always seizure`. Early launches have none."""
    corpora: dict[str, Metrics] = {}
    """The metrics of each part of a pool."""


def brief_names(groups: Iterable[Mapping[str, float]]) -> list[str]:
    """Return the few test metrics that are shown for each corpus or stress test."""
    known = {name for metrics in groups for name in metrics}
    return [f"test/{name}" for name in _BRIEF if f"test/{name}" in known]


def defined(subset: str, metrics: Metrics) -> Metrics:
    """Prefix the metrics' names with `subset`, and leave out those that are undefined."""
    return {f"{subset}/{name}": value for name, value in metrics.items() if math.isfinite(value)}
