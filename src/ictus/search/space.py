"""A search space as Optuna's distributions."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from optuna import distributions as optuna_kinds
from optuna.distributions import BaseDistribution

from ictus.base.errors import IctusError
from ictus.base.keys import spell
from ictus.config.space import Choices, Entry, Range, parse_space

Suggest = Callable[[str, BaseDistribution], Any]


class Space:
    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = parse_space(entries)

    def draw(self, suggest: Suggest) -> tuple[dict[str, Any], dict[str, Any]]:
        """The study's parameters, and the overrides that they mean."""
        params: dict[str, Any] = {}

        def ask(name: str, distribution: BaseDistribution) -> Any:
            params[name] = suggest(name, distribution)
            return params[name]

        overrides = {}
        for key, entry in self._entries.items():
            try:
                overrides[key] = _draw(key, entry, ask)
            except ValueError as error:
                raise IctusError(f"search.space.{key} is not valid: {error}") from None
        return params, overrides

    def corners(self) -> Iterator[dict[str, Any]]:
        """Overrides at both ends of every range and at every choice, for checking beforehand."""
        counts = [len(e.choices) for e in self._entries.values() if isinstance(e, Choices)]
        for index in range(max([2, *counts])):

            def corner(_: str, distribution: Any, index: int = index) -> Any:
                if isinstance(distribution, optuna_kinds.CategoricalDistribution):
                    return distribution.choices[index % len(distribution.choices)]
                return distribution.high if index % 2 else distribution.low

            yield self.draw(corner)[1]

    def distributions(self, params: Mapping[str, Any]) -> dict[str, BaseDistribution]:
        found: dict[str, BaseDistribution] = {}

        def note(name: str, distribution: BaseDistribution) -> Any:
            found[name] = distribution
            return params[name]

        self.draw(note)
        return found


def _draw(key: str, entry: Entry, ask: Suggest) -> Any:
    if isinstance(entry, Choices):
        by_label = {_label(choice): choice for choice in entry.choices}
        return by_label[ask(key, optuna_kinds.CategoricalDistribution(list(by_label)))]
    if isinstance(entry, Range):
        low, high, step = entry.low, entry.high, entry.step
        if isinstance(high, str):
            raise ValueError("only decision.tau can go up to `channels`")
        if isinstance(low, int) and isinstance(high, int) and not isinstance(step, float):
            return ask(key, optuna_kinds.IntDistribution(low, high, entry.log, step or 1))
        return ask(key, optuna_kinds.FloatDistribution(low, high, entry.log, step))
    depth = entry.depth
    if not isinstance(depth, int):
        name = "model.depth" if key == "model.hidden_sizes" else f"{key}_depth"
        depth = ask(name, optuna_kinds.IntDistribution(*depth))
    width = optuna_kinds.IntDistribution(*entry.width, entry.log, entry.step)
    if entry.same_width:
        return [ask(f"{key}.0", width)] * depth
    return [ask(f"{key}.{layer}", width) for layer in range(depth)]


def _label(choice: Any) -> Any:
    """Optuna stores only plain values as choices."""
    if isinstance(choice, dict):
        return json.dumps(choice)
    return spell(choice) if isinstance(choice, list) else choice
