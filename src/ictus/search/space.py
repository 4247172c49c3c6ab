"""Express a search space as Optuna's parameters and distributions."""

import itertools
import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution

from ictus.base.errors import IctusError
from ictus.config.plan import Plan
from ictus.config.search.space import Choices, Entry, Layers, parse_space
from ictus.search.entries import (
    Suggest,
    contains,
    count_values,
    draw_entry,
    parameters_of,
    values_of,
)

Draw = tuple[dict[str, Any], dict[str, Any]]
"""The study's parameters, and the config overrides that they mean."""


class Space:
    """The keys that a search varies, and the values that each may take.

    A search may choose among the options of config groups. Each combination of options is then a
    *branch*, which has entries of its own.

    Args:
        plan: The search's plan.
        without: Keys to leave out.
    """

    def __init__(self, plan: Plan, without: Collection[str] = ()) -> None:
        def parse(entries: Mapping[str, Any]) -> dict[str, Entry]:
            return parse_space({key: entries[key] for key in entries if key not in without})

        self._entries = parse(plan.space)
        self._options = [point.params for point in plan.points]
        self._branches = [parse(point.space) for point in plan.points]
        # Optuna wants one distribution for each name, so these keys are named by their branch.
        self._named_by_branch = {
            key
            for one, other in itertools.combinations(self._branches, 2)
            for key in one.keys() & other.keys()
            if one[key] != other[key]
        }

    @property
    def keys(self) -> list[str]:
        """The config keys that vary, in any branch."""
        return list(dict.fromkeys(k for part in (self._entries, *self._branches) for k in part))

    def point_of(self, overrides: Mapping[str, Any]) -> int:
        """Return the index of the plan's point that the overrides apply to."""
        return self._options.index({group: overrides[group] for group in self._options[0]})

    def draw(self, suggest: Suggest) -> Draw:
        """Draw one point, asking `suggest` for each of its parameters."""
        params: dict[str, Any] = {}

        def draw_key(key: str, entry: Entry, suffix: str) -> Any:
            def record(name: str, distribution: BaseDistribution) -> Any:
                params[name + suffix] = suggest(name + suffix, distribution)
                return params[name + suffix]

            try:
                return draw_entry(key, entry, record)
            except ValueError as error:
                raise IctusError(f"search.space.{key} is not valid: {error}") from None

        overrides = {key: draw_key(key, entry, "") for key, entry in self._entries.items()}
        point = self.point_of(overrides)
        for key, entry in self._branches[point].items():
            overrides[key] = draw_key(key, entry, self._suffix(key, point))
        return params, overrides

    def parameters(self, overrides: Mapping[str, Any]) -> dict[str, tuple[Any, BaseDistribution]]:
        """Undo `draw`: return each parameter's value and distribution, for the keys given."""
        point, parameters = self.point_of(overrides), {}
        for key, entry in (self._entries | self._branches[point]).items():
            if key in overrides:
                for name, pair in parameters_of(key, entry, overrides[key]).items():
                    parameters[name + self._suffix(key, point)] = pair
        return parameters

    def contains(self, overrides: Mapping[str, Any]) -> bool:
        """Return whether the space can give each of these values."""
        parameters = self.parameters(overrides)
        if not all(contains(distribution, value) for value, distribution in parameters.values()):
            return False

        def replay(name: str, distribution: BaseDistribution) -> Any:
            return parameters[name][0] if name in parameters else next(values_of(distribution))

        drawn = self.draw(replay)[1]
        return all(drawn[key] == value for key, value in overrides.items() if key in drawn)

    def corners(self) -> Iterator[dict[str, Any]]:
        """Yield overrides at both ends of every range and at every choice, to check beforehand."""
        for options, branch in zip(self._options, self._branches, strict=True):
            entries = (branch if options else self._entries).values()
            choice_counts = [len(entry.choices) for entry in entries if isinstance(entry, Choices)]
            for index in range(max([2, *choice_counts])):
                yield self.draw(partial(_corner, options, index))[1]

    def size(self, limit: int) -> int | None:
        """Return the number of points, or None if that is over `limit`."""
        parts = self._branches if self._options[0] else [self._entries]
        size = sum(
            math.prod(min(_size(key, entry, limit), limit + 1) for key, entry in part.items())
            for part in parts
        )
        return size if size <= limit else None

    def every_point(self, prefix: Sequence[Any] = ()) -> Iterator[Draw]:
        """Yield each point whose first parameters have the values in `prefix`.

        A continuous range gives only its low end.
        """
        given = list(prefix)
        undecided: list[BaseDistribution] = []

        def replay(_: str, distribution: BaseDistribution) -> Any:
            if given:
                return given.pop(0)
            undecided.append(distribution)
            return next(values_of(distribution))

        draw = self.draw(replay)
        if not undecided:
            yield draw
            return
        for value in values_of(undecided[0]):
            yield from self.every_point([*prefix, value])

    def _suffix(self, key: str, point: int) -> str:
        if key not in self._named_by_branch:
            return ""
        return f" ({', '.join(self._options[point].values())})"


def identity(overrides: Mapping[str, Any]) -> str:
    """Return text that is equal for the same point, although 0.1 + 0.2 is not quite 0.3."""
    rounded = {k: f"{v:.12g}" if isinstance(v, float) else v for k, v in overrides.items()}
    return json.dumps(rounded, sort_keys=True)


def _corner(options: Mapping[str, Any], index: int, name: str, distribution: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return options.get(name, distribution.choices[index % len(distribution.choices)])
    return distribution.high if index % 2 else distribution.low


def _size(key: str, entry: Entry, limit: int) -> int:
    distributions: list[BaseDistribution] = []

    def record(_: str, distribution: BaseDistribution) -> Any:
        distributions.append(distribution)
        return next(values_of(distribution))

    draw_entry(key, entry, record)
    count = count_values(distributions[-1]) or limit + 1
    if not isinstance(entry, Layers):
        return count
    low, high = entry.depths
    return sum(count if entry.same_width else count**depth for depth in range(low, high + 1))
