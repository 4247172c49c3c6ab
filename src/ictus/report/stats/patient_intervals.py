"""Compute confidence intervals over patients.

Nearby windows are alike, so the jackknife leaves out whole people, and never single windows.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ictus.evaluation.events import COUNTS
from ictus.evaluation.metrics import EVENT_METRICS, WINDOW_METRICS, Metrics
from ictus.evaluation.summary import MetricSummary
from ictus.report.metric_terms import in_subset, is_count, is_pooled, kind_of, metric_caveats
from ictus.report.phrases import counted
from ictus.report.stats.jackknife import (
    Bounds,
    Column,
    jackknife_error,
    mean_bounds,
    proportion_bounds,
    rate_bounds,
    ratio_shifts,
)

MIN_UNITS = 5
"""The fewest patients or recordings on which an interval or a paired test may rest."""

Ratios = dict[str, tuple[Column, Column]]
"""For each event metric, each unit's part of its numerator and of its denominator."""


@dataclass(frozen=True)
class Intervals:
    """The 95% intervals of a launch's metrics, by key, and a sentence on how they were made."""

    bounds: dict[str, Bounds]
    method: str


def over_patients(summary: MetricSummary, subset: str) -> Intervals:
    """Return the intervals of the `val` or `test` metrics that enough patients contribute to."""
    patients = [in_subset(metrics, subset) for metrics in summary.units.values()]
    patients = [metrics for metrics in patients if metrics]
    totals, ratios, bounds = in_subset(summary.metrics, subset), event_ratios(patients), {}
    for name in totals:
        if is_count(name):
            continue
        if is_pooled(name):
            numerators, denominators = ratios[kind_of(name)]
            units = contributing_units(name, ratios)
        else:
            numerators = np.array([metrics[name] for metrics in patients if name in metrics])
            denominators, units = np.ones(len(numerators)), len(numerators)
        if units >= MIN_UNITS:
            error = jackknife_error(ratio_shifts(numerators, denominators))
            bounds[f"{subset}/{name}"] = metric_bounds(name, totals, error, units)
    return make_intervals(bounds, summary.metrics, len(patients), "patient")


def event_ratios(units: Sequence[Mapping[str, float]]) -> Ratios:
    """Split each event metric into the units' numerators and denominators."""

    def column(name: str) -> Column:
        return np.nan_to_num(np.array([metrics.get(name, 0.0) for metrics in units], float))

    seizures, caught, false_alarms, hours, seizure_free_hours = map(column, COUNTS)
    return {
        "event_f1": (2 * caught, caught + false_alarms + seizures),
        "event_sensitivity": (caught, seizures),
        "event_precision": (caught, caught + false_alarms),
        "false_alarms_per_day": (false_alarms, hours / 24),
        "detection_delay_s": (column("detection_delay_s") * caught, caught),
        "flagged_share": (column("flagged_share") * seizure_free_hours, seizure_free_hours),
    }


def contributing_units(name: str, ratios: Ratios) -> int:
    """Count the units that an event metric rests on.

    For F1 only those with a seizure count, because false alarms alone say little about it.
    """
    kind = "event_sensitivity" if kind_of(name) == "event_f1" else kind_of(name)
    return int(np.count_nonzero(ratios[kind][1]))


def metric_bounds(name: str, totals: Metrics, error: float, units: int) -> Bounds:
    """Return the interval that suits a metric: a proportion's, a rate's or a plain mean's.

    `totals` are the subset's metrics, among them the counts that event metrics rest on.
    """
    value, kind = totals[name], kind_of(name)
    if kind == "false_alarms_per_day":
        return rate_bounds(value, error, units, totals.get("hours", math.inf) / 24)
    if kind == "detection_delay_s" or kind not in (*WINDOW_METRICS, *EVENT_METRICS, "channel_f1"):
        return mean_bounds(value, error, units)
    seizures, caught, false_alarms = (totals.get(count, math.inf) for count in COUNTS[:3])
    events = {
        "event_sensitivity": seizures,
        "event_precision": caught + false_alarms,
        "event_f1": caught + false_alarms + seizures,
    }
    return proportion_bounds(value, error, units, events.get(kind) or math.inf)


def make_intervals(bounds: dict[str, Bounds], metrics: Metrics, units: int, unit: str) -> Intervals:
    """Describe `bounds` in a sentence, and drop that of a rate that could not be counted."""
    if not bounds:
        if units >= MIN_UNITS:
            reason = f"no metric is defined for at least {MIN_UNITS} {unit}s"
        else:
            reason = (
                f"the scores rest on {counted(units, unit)} and at least {MIN_UNITS} are needed"
            )
        return Intervals({}, f"No confidence interval is given, because {reason}.")
    method = (
        f"Intervals are 95% jackknife confidence intervals over the {counted(units, unit)}. A "
        f"metric has one if at least {MIN_UNITS} of them contribute to it. Intervals leave out the "
        "variation between trainings."
    )
    uncounted = [
        key
        for key in bounds
        if kind_of(key) == "false_alarms_per_day" and metric_caveats(key, metrics, {})
    ]
    if uncounted:
        method += " The false alarm rate has none, because there was too little time to count it."
    return Intervals({key: ends for key, ends in bounds.items() if key not in uncounted}, method)
