"""Notice when a search's best trials lie at the edge of a range, and say how to widen it."""

import math
import shlex
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ictus.base.errors import IctusError
from ictus.config.plan import Plan
from ictus.config.search.free_decisions import free_keys
from ictus.config.search.space import Entry, Layers, Range, parse_space
from ictus.launch.settings import settings_of
from ictus.trial.record import Trial

_BEST = 3
_FEWEST_TRIALS = 6
_EDGE = 0.8
"""The best trials are at an edge if their mean position in the range is at least this."""
_WINNER_EDGE = 0.7
"""Or if no other trials lie closer to it, and the winner's position is at least this."""
_LOG_FACTOR = 4
_UPPER_LIMITS = (0.99, 0.95, 0.9)
"""Where a key refuses a wider range, it is usually a share. These bounds are then tried."""


@dataclass(frozen=True)
class _Axis:
    """One number that a search varies, with its value in each ranked trial, best first."""

    label: str
    key: str
    field: str
    """`depth` or `width` for a part of a `Layers` entry."""
    range: Range
    values: list[float]


def edge_advice(plan: Plan, trials: Sequence[Trial]) -> list[str]:
    """Return a sentence for each range whose edge the best trials lie at, and then a command."""
    settings = settings_of(plan, trials) if plan.kind == "search" else []
    if len(settings) < _BEST or len(plan.searches) > 1:
        return []
    losses = [plan.losses(setting.metrics) for setting in settings]
    if losses.count(losses[0]) > len(trials) / 2:  # among equals, the order means nothing
        return []
    ranked = [setting.first for setting in settings]
    ranked += [trial for trial in trials if trial.state == "pruned"]
    sentences, overrides = [], []
    for axis in _axes(plan, ranked):
        # A few drawn values reach an edge by chance, but a free key's are each network's best.
        if len(trials) < _FEWEST_TRIALS and axis.key not in free_keys(plan):
            continue
        for end in ("lower", "upper"):
            if _is_at_edge(axis, end) and (wider := _widened(plan, ranked[0], axis, end)):
                sentences.append(
                    f"The best trials lie at the {end} edge of {axis.label} "
                    f"({axis.range.low} to {axis.range.high})."
                )
                overrides.append(_override(axis, *wider))
    if not overrides:
        return []
    total = max(2 * len(trials), plan.base["search"]["trials"])
    command = shlex.join(["ictus", "resume", plan.name, *overrides, f"search.trials={total}"])
    return [*sentences, f"To widen the search and keep its trials: {command}"]


def _axes(plan: Plan, ranked: list[Trial]) -> Iterator[_Axis]:
    entries: dict[str, Entry] = parse_space(plan.space | plan.points[ranked[0].point].space)
    for key, entry in entries.items():
        if not all(key in trial.overrides for trial in ranked[:_BEST]):
            continue
        values = [trial.overrides[key] for trial in ranked if key in trial.overrides]
        if isinstance(entry, Range) and all(isinstance(v, int | float) for v in values):
            yield _Axis(key, key, "", entry, values)
        elif isinstance(entry, Layers) and all(isinstance(v, list) and v for v in values):
            depths = Range(low=entry.depths[0], high=entry.depths[1])
            yield _Axis(f"the depth of {key}", key, "depth", depths, [len(v) for v in values])
            widths = Range(low=entry.width[0], high=entry.width[1], log=entry.log)
            means = [statistics.geometric_mean(value) for value in values]
            yield _Axis(f"the widths of {key}", key, "width", widths, means)


def _is_at_edge(axis: _Axis, end: str) -> bool:
    low, high = float(axis.range.low), float(axis.range.high)
    if low == high or (axis.range.log and min(axis.values) <= 0):
        return False
    scale = math.log if axis.range.log else float
    positions = [(scale(v) - scale(low)) / (scale(high) - scale(low)) for v in axis.values]
    if end == "lower":
        positions = [1 - position for position in positions]
    best, others = positions[:_BEST], positions[_BEST:]
    if axis.range.is_whole and high - low < 4:  # with so few values, only the end is an edge
        return min(best) >= 1
    if statistics.fmean(min(position, 1) for position in best) >= _EDGE:
        return True
    return best[0] >= _WINNER_EDGE and bool(others) and min(best) > max(others)


def _widened(plan: Plan, best: Trial, axis: _Axis, end: str) -> tuple[float, float] | None:
    """Return the range about twice as wide, or as far as the key allows. None if it cannot grow."""
    low, high = float(axis.range.low), float(axis.range.high)
    if end == "lower":
        further = low / _LOG_FACTOR if axis.range.log else low - (high - low)
        bounds = [further, 0, 1, low / _LOG_FACTOR]
    elif axis.key == "decision.tau":
        channels = best.profile.get("channels", high)
        bounds = [min(channels, high + (high - low)) if high >= 1 else 0.99]
    else:
        bounds = [high * _LOG_FACTOR if axis.range.log else high + (high - low), *_UPPER_LIMITS]
    for bound in bounds:
        bound = round(bound) if axis.range.is_whole else float(f"{bound:.3g}")
        is_wider = bound < low if end == "lower" else bound > high
        if is_wider and (bound > 0 or not axis.range.log) and _is_valid(plan, best, axis, bound):
            return (bound, axis.range.high) if end == "lower" else (axis.range.low, bound)  # type: ignore[return-value]
    return None


def _is_valid(plan: Plan, best: Trial, axis: _Axis, bound: Any) -> bool:
    if axis.field:
        return bool(bound >= 1)
    try:
        plan.points[best.point].typed(best.overrides | {axis.key: bound})
    except IctusError:
        return False
    return True


def _override(axis: _Axis, low: float, high: float) -> str:
    if axis.field:
        return f"search.space.{axis.key}.{axis.field}=[{low},{high}]"
    if axis.range.step:
        return f"search.space.{axis.key}={{low:{low},high:{high}}}"
    return f"{axis.key}=interval({low:g},{high:g})"
