"""Find the entries of a search space that cost no training, and list the values that they hold.

A key under `decision` only reads a network's stored scores. With `search.best_decision`, the
sampler does not draw such keys: each trained network takes their best values instead.
"""

import math
from typing import Any

import numpy as np

from ictus.base.keys import overlap
from ictus.config.plan import Plan
from ictus.config.search.space import Choices, Entry, Range, parse_space

_MOST_VALUES = 101
"""A continuous or very long range is tried at so many points."""


def free_keys(plan: Plan) -> list[str]:
    """Return the searched keys whose values are chosen after training.

    There are none if the search varies nothing else, because it then trains only one network.
    """
    if plan.kind != "search" or not plan.base["search"].get("best_decision"):
        return []
    keys = list(dict.fromkeys([*plan.space, *(k for point in plan.points for k in point.space)]))
    followed_by_training = [
        source
        for point in plan.points
        for key, source in point.links.items()
        if not overlap(key, "decision")
    ]
    free = [
        key
        for key in keys
        if overlap(key, "decision") and not any(overlap(key, s) for s in followed_by_training)
    ]
    return free if len(free) < len(keys) else []


def decision_values(plan: Plan, point: int) -> dict[str, list[Any]]:
    """Return the values to try for each free key that the plan's `point` has."""
    entries = parse_space(plan.space | plan.points[point].space)
    return {key: _values(entries[key]) for key in free_keys(plan) if key in entries}


def _values(entry: Entry) -> list[Any]:
    if isinstance(entry, Choices):
        return entry.choices
    assert isinstance(entry, Range) and not isinstance(entry.high, str)
    low, high = entry.low, entry.high
    if step := entry.step or int(entry.is_whole):
        count = math.floor((high - low) / step + 1e-9) + 1
        positions = np.unique(np.linspace(0, count - 1, min(count, _MOST_VALUES)).round())
        values = low + positions * step
    elif entry.log:
        values = np.geomspace(low, high, _MOST_VALUES)
    else:
        values = _round_numbers(low, high)
    if entry.is_whole:
        return [int(value) for value in values]
    rounded = (min(max(float(f"{value:.10g}"), low), high) for value in values)
    return [float(value) for value in dict.fromkeys(rounded)]


def _round_numbers(low: float, high: float) -> Any:
    """Return both ends and the multiples of a round step between them, such as 0.01 or 0.2."""
    if low == high:
        return [low]
    power = 10.0 ** math.floor(math.log10((high - low) / (_MOST_VALUES - 1)))
    step = next(power * m for m in (1, 2, 5, 10) if (high - low) / (power * m) < _MOST_VALUES)
    return [low, *(np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step), high]
