"""Intervals over patients. Nearby windows are alike, so whole people are resampled."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ictus.evaluation.events import COUNTS
from ictus.evaluation.metrics import EVENT_METRICS, WINDOW_METRICS, Metrics
from ictus.evaluation.summary import MetricSummary
from ictus.report.phrases import counted
from ictus.report.stats.jackknife import (
    Bounds,
    Column,
    jackknife_error,
    mean_bounds,
    rate_bounds,
    ratio_shifts,
    share_bounds,
)

FEWEST = 5
"""Of the patients or recordings that bear on a metric, for it to get an interval."""

_SCORES = (*WINDOW_METRICS, "channel_f1", *EVENT_METRICS)


@dataclass(frozen=True)
class Intervals:
    bounds: dict[str, Bounds]
    method: str


def over_patients(card: MetricSummary, side: str) -> Intervals:
    rows = [own for metrics in card.units.values() if (own := on_side(metrics, side))]
    totals, ratios, bounds = on_side(card.metrics, side), event_ratios(rows), {}
    for name in (name for name in totals if name in _SCORES):
        if name.startswith("pooled_"):
            parts, wholes = ratios[name.removeprefix("pooled_")]
            units = bearing_on(name, ratios)
        else:
            parts = np.array([row[name] for row in rows if name in row])
            wholes, units = np.ones(len(parts)), len(parts)
        if units >= FEWEST:
            error = jackknife_error(ratio_shifts(parts, wholes))
            bounds[f"{side}/{name}"] = bounds_of(name, totals, error, units)
    return described(bounds, len(rows), "patient")


def on_side(metrics: Mapping[str, float], side: str) -> Metrics:
    prefix = f"{side}/"
    return {k.removeprefix(prefix): v for k, v in metrics.items() if k.startswith(prefix)}


def event_ratios(rows: Sequence[Mapping[str, float]]) -> dict[str, tuple[Column, Column]]:
    """Each unit's part of the numerator and of the denominator of every event score."""

    def column(name: str) -> Column:
        return np.nan_to_num(np.array([row.get(name, 0.0) for row in rows], float))

    seizures, caught, false, hours, calm = map(column, COUNTS)
    return {
        "event_f1": (2 * caught, caught + false + seizures),
        "event_sensitivity": (caught, seizures),
        "event_precision": (caught, caught + false),
        "false_alarms_per_day": (false, hours / 24),
        "detection_delay_s": (column("detection_delay_s") * caught, caught),
        "flagged_share": (column("flagged_share") * calm, calm),
    }


def bearing_on(name: str, ratios: Mapping[str, tuple[Column, Column]]) -> int:
    """How many units an event score rests on. False alarms alone say little about F1."""
    name = name.removeprefix("pooled_").replace("event_f1", "event_sensitivity")
    return int(np.count_nonzero(ratios[name][1]))


def bounds_of(name: str, totals: Metrics, error: float, units: int) -> Bounds:
    """`totals` are the side's metrics, among them the counts that event scores rest on."""
    value, kind = totals[name], name.removeprefix("pooled_")
    if kind == "detection_delay_s":
        return mean_bounds(value, error, units)
    if kind == "false_alarms_per_day":
        return rate_bounds(value, error, units, totals.get("hours", math.inf) / 24)
    seizures, caught, false = (totals.get(count, math.inf) for count in COUNTS[:3])
    events = {
        "event_sensitivity": seizures,
        "event_precision": caught + false,
        "event_f1": caught + false + seizures,
    }
    return share_bounds(value, error, units, events.get(kind) or math.inf)


def described(bounds: dict[str, Bounds], count: int, unit: str) -> Intervals:
    drawn = counted(count, unit)
    if not bounds:
        return Intervals({}, f"With {drawn} there is no interval: it takes at least {FEWEST}.")
    return Intervals(
        bounds,
        f"Intervals are 95% jackknife intervals over the {drawn}, for the metrics that at least "
        f"{FEWEST} of them bear on. They leave out the variation between trainings.",
    )
