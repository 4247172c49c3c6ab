"""A side's metrics, overall and by patient, beside those of a constant answer."""

import math
from collections.abc import Sequence
from typing import Literal

from ictus.base.record import Record
from ictus.evaluation.metrics import Metrics, average
from ictus.evaluation.outcome import Outcome, constant_answer, judge
from ictus.features.windows import Windows

SideName = Literal["val", "test"]


class Scorecard(Record):
    metrics: Metrics = {}
    units: dict[str, Metrics] = {}
    """The metrics of each patient; of each fold where patients are unknown."""
    constant: Metrics = {}
    """What the best constant answer scores."""


def fill_scorecard(
    card: Scorecard, windows: Windows, outcomes: Sequence[Outcome], side: SideName, *, events: bool
) -> None:
    units = judge(windows, outcomes, events=events)
    card.metrics |= defined(side, average(units.values()))
    card.constant |= defined(side, constant_answer(windows, outcomes, events=events))
    for name, metrics in units.items():
        card.units[name] = card.units.get(name, {}) | defined(side, metrics)


def defined(side: str, metrics: Metrics) -> Metrics:
    """Metrics under their side's prefix, less those that are NaN."""
    return {f"{side}/{name}": value for name, value in metrics.items() if math.isfinite(value)}
