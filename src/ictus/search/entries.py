"""Convert one entry of a search space to Optuna's parameters, and back."""

import json
import math
from collections.abc import Callable, Iterator
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from ictus.base.keys import format_value
from ictus.config.search.space import Choices, Entry, Range

Suggest = Callable[[str, BaseDistribution], Any]
"""Returns a value for the parameter of that name and distribution."""


def draw_entry(key: str, entry: Entry, suggest: Suggest) -> Any:
    """Return a value for the config key `key`, built from the parameters that `suggest` gives."""
    if isinstance(entry, Choices):
        by_label = {_label(choice): choice for choice in entry.choices}
        return by_label[suggest(key, CategoricalDistribution(list(by_label)))]
    if isinstance(entry, Range):
        return suggest(key, _distribution_of(entry))
    depth = entry.depth
    if not isinstance(depth, int):
        depth = suggest(depth_name(key), IntDistribution(*depth))
    width = IntDistribution(*entry.width, entry.log, entry.step)
    if entry.same_width:
        return [suggest(f"{key}.0", width)] * depth
    return [suggest(f"{key}.{layer}", width) for layer in range(depth)]


def parameters_of(key: str, entry: Entry, value: Any) -> dict[str, tuple[Any, BaseDistribution]]:
    """Undo `draw_entry`: return each parameter that makes up `value`, with its distribution.

    The parameters need not lie in their distributions, because a search's space can be narrowed.
    """
    if isinstance(entry, Choices):
        labels = list(dict.fromkeys(map(_label, entry.choices)))
        return {key: (_label(value), CategoricalDistribution(labels))}
    if isinstance(entry, Range):
        return {key: (value, _distribution_of(entry))}
    if not isinstance(value, list):
        return {}
    parameters: dict[str, tuple[Any, BaseDistribution]] = {}
    if not isinstance(entry.depth, int):
        parameters[depth_name(key)] = len(value), IntDistribution(*entry.depth)
    width = IntDistribution(*entry.width, entry.log, entry.step)
    for layer, size in enumerate(value[:1] if entry.same_width else value):
        parameters[f"{key}.{layer}"] = size, width
    return parameters


def contains(distribution: BaseDistribution, value: Any) -> bool:
    """Return whether `distribution` can give `value`."""
    if isinstance(distribution, CategoricalDistribution):
        return value in distribution.choices
    assert isinstance(distribution, IntDistribution | FloatDistribution)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    if not distribution.low <= value <= distribution.high:
        return False
    steps = (value - distribution.low) / distribution.step if distribution.step else 0
    return math.isclose(steps, round(steps), abs_tol=1e-8)


def stretched_to(distribution: BaseDistribution, value: Any) -> BaseDistribution | None:
    """Return a distribution of the same kind that contains `value`, or None if there is none."""
    if contains(distribution, value):
        return distribution
    if not isinstance(distribution, IntDistribution | FloatDistribution):
        return None
    if not isinstance(value, int | float) or (distribution.log and value <= 0):
        return None
    low, high = min(distribution.low, value), max(distribution.high, value)
    if isinstance(distribution, FloatDistribution):
        return FloatDistribution(low, high, distribution.log)
    return IntDistribution(int(low), int(high), distribution.log) if value % 1 == 0 else None


def count_values(distribution: BaseDistribution) -> int | None:
    """Return how many values a distribution has, or None if it is continuous."""
    if isinstance(distribution, CategoricalDistribution):
        return len(distribution.choices)
    assert isinstance(distribution, IntDistribution | FloatDistribution)
    if distribution.step:
        return round((distribution.high - distribution.low) / distribution.step) + 1
    return 1 if distribution.single() else None


def values_of(distribution: BaseDistribution) -> Iterator[Any]:
    """Yield every value of a distribution. A continuous one gives only its low end."""
    if isinstance(distribution, CategoricalDistribution):
        yield from distribution.choices
        return
    assert isinstance(distribution, IntDistribution | FloatDistribution)
    for index in range(count_values(distribution) or 1):
        yield min(distribution.low + index * (distribution.step or 0), distribution.high)


def depth_name(key: str) -> str:
    """Return the name of the parameter that holds the length of a `Layers` entry."""
    return "model.depth" if key == "model.hidden_sizes" else f"{key}_depth"


def _distribution_of(entry: Range) -> BaseDistribution:
    if isinstance(entry.high, str):
        raise ValueError("only decision.tau can go up to `channels`")
    if entry.is_whole:
        return IntDistribution(int(entry.low), int(entry.high), entry.log, int(entry.step or 1))
    return FloatDistribution(entry.low, entry.high, entry.log, entry.step)


def _label(choice: Any) -> Any:
    """Return a choice as a plain value, since Optuna stores no lists or mappings."""
    if isinstance(choice, dict):
        return json.dumps(choice)
    return format_value(choice) if isinstance(choice, list) else choice
