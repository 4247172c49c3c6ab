"""One entry of a search space as Optuna's parameters, and back."""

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
from ictus.config.space import Choices, Entry, Layers, Range

Suggest = Callable[[str, BaseDistribution], Any]


def draw_entry(key: str, entry: Entry, ask: Suggest) -> Any:
    if isinstance(entry, Choices):
        by_label = {_label(choice): choice for choice in entry.choices}
        return by_label[ask(key, CategoricalDistribution(list(by_label)))]
    if isinstance(entry, Range):
        low, high, step = entry.low, entry.high, entry.step
        if isinstance(high, str):
            raise ValueError("only decision.tau can go up to `channels`")
        if isinstance(low, int) and isinstance(high, int) and not isinstance(step, float):
            return ask(key, IntDistribution(low, high, entry.log, step or 1))
        return ask(key, FloatDistribution(low, high, entry.log, step))
    depth = entry.depth
    if not isinstance(depth, int):
        depth = ask(_depth_name(key), IntDistribution(*depth))
    width = IntDistribution(*entry.width, entry.log, entry.step)
    if entry.same_width:
        return [ask(f"{key}.0", width)] * depth
    return [ask(f"{key}.{layer}", width) for layer in range(depth)]


def parameter_for(key: str, entry: Entry, name: str, value: Any) -> Any:
    """What the parameter `name` must be, for the key to come out as `value`."""
    if isinstance(entry, Layers) and isinstance(value, list):
        name = name.partition(" ")[0]
        layer = name.rpartition(".")[2]
        return len(value) if name == _depth_name(key) else dict(enumerate(value)).get(int(layer))
    return _label(value)


def contains(kind: BaseDistribution, value: Any) -> bool:
    if isinstance(kind, CategoricalDistribution):
        return value in kind.choices
    assert isinstance(kind, IntDistribution | FloatDistribution)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    if not kind.low <= value <= kind.high:
        return False
    steps = (value - kind.low) / kind.step if kind.step else 0
    return math.isclose(steps, round(steps), abs_tol=1e-8)


def count(kind: BaseDistribution) -> int | None:
    """Of its values; None for a continuous range."""
    if isinstance(kind, CategoricalDistribution):
        return len(kind.choices)
    assert isinstance(kind, IntDistribution | FloatDistribution)
    if kind.step:
        return round((kind.high - kind.low) / kind.step) + 1
    return 1 if kind.single() else None


def values_of(kind: BaseDistribution) -> Iterator[Any]:
    if isinstance(kind, CategoricalDistribution):
        return iter(kind.choices)
    assert isinstance(kind, IntDistribution | FloatDistribution)
    return (min(kind.low + i * (kind.step or 0), kind.high) for i in range(count(kind) or 1))


def _depth_name(key: str) -> str:
    return "model.depth" if key == "model.hidden_sizes" else f"{key}_depth"


def _label(choice: Any) -> Any:
    """Optuna stores only plain values as choices."""
    if isinstance(choice, dict):
        return json.dumps(choice)
    return format_value(choice) if isinstance(choice, list) else choice
