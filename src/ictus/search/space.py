"""A search space as Optuna's distributions."""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
)

from ictus.base.errors import IctusError
from ictus.config.plan import Plan, Point
from ictus.config.space import Choices, Entry, Layers, parse_space
from ictus.search.entries import Suggest, count, draw_entry, values_of

Draw = tuple[dict[str, Any], dict[str, Any]]
"""The study's parameters, and the overrides that they mean."""
Choose = Callable[[str, Entry, str, BaseDistribution], Any]
"""Asked for one parameter, given the config key and the entry that it belongs to."""


class Space:
    """With `branches`, the entries choose among config groups, and each branch has its own keys."""

    def __init__(self, entries: Mapping[str, Any], branches: Sequence[Point] = ()) -> None:
        self._entries = parse_space(entries)
        self._options = [point.params for point in branches] or [{}]
        self._branches = [parse_space(point.space) for point in branches] or [{}]
        # Optuna wants one distribution a name, so a key whose entry differs is named by branch.
        self._disputed = {
            key
            for one, other in itertools.combinations(self._branches, 2)
            for key in one.keys() & other.keys()
            if one[key] != other[key]
        }

    @classmethod
    def of(cls, plan: Plan) -> "Space":
        return cls(plan.space, plan.points if plan.points[0].params else ())

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(k for part in (self._entries, *self._branches) for k in part))

    def point_of(self, overrides: Mapping[str, Any]) -> int:
        """Which of the plan's points the overrides apply to."""
        return self._options.index({group: overrides[group] for group in self._options[0]})

    def draw(self, suggest: Suggest) -> Draw:
        return self.draw_by_key(lambda _key, _entry, name, kind: suggest(name, kind))

    def draw_by_key(self, choose: Choose) -> Draw:
        params: dict[str, Any] = {}

        def one(key: str, entry: Entry, suffix: str = "") -> Any:
            def ask(name: str, kind: BaseDistribution) -> Any:
                return params.setdefault(name + suffix, choose(key, entry, name + suffix, kind))

            try:
                return draw_entry(key, entry, ask)
            except ValueError as error:
                raise IctusError(f"search.space.{key} is not valid: {error}") from None

        overrides = {key: one(key, entry) for key, entry in self._entries.items()}
        point = self.point_of(overrides)
        suffix = f" ({', '.join(self._options[point].values())})"
        for key, entry in self._branches[point].items():
            overrides[key] = one(key, entry, suffix * (key in self._disputed))
        return params, overrides

    def corners(self) -> Iterator[dict[str, Any]]:
        """Overrides at both ends of every range and at every choice, for checking beforehand."""
        for options, branch in zip(self._options, self._branches, strict=True):
            entries = (branch if options else self._entries).values()
            for index in range(
                max([2, *(len(e.choices) for e in entries if isinstance(e, Choices))])
            ):

                def corner(name: str, kind: Any, i: int = index, fixed: Any = options) -> Any:
                    if isinstance(kind, CategoricalDistribution):
                        return fixed.get(name, kind.choices[i % len(kind.choices)])
                    return kind.high if i % 2 else kind.low

                yield self.draw(corner)[1]

    def distributions(self, params: Mapping[str, Any]) -> dict[str, BaseDistribution]:
        found: dict[str, BaseDistribution] = {}

        def note(name: str, distribution: BaseDistribution) -> Any:
            found[name] = distribution
            return params[name]

        self.draw(note)
        return found

    def size(self, limit: int) -> int | None:
        """How many points it has, or None if that is over `limit`."""
        parts = self._branches if self._options[0] else [self._entries]
        size = sum(
            math.prod(min(_size(key, entry, limit), limit + 1) for key, entry in part.items())
            for part in parts
        )
        return size if size <= limit else None

    def every_point(self, taken: Sequence[Any] = ()) -> Iterator[Draw]:
        """In turn. A continuous range gives only its low end."""
        given, open_ = iter(taken), list[Any]()

        def replay(_: str, kind: BaseDistribution) -> Any:
            for value in given:
                return value
            open_.append(kind)
            return next(values_of(kind))

        draw = self.draw(replay)
        if not open_:
            yield draw
        for value in values_of(open_[0]) if open_ else ():
            yield from self.every_point([*taken, value])


def identity(overrides: Mapping[str, Any]) -> str:
    """Equal for the same point, although 0.1 + 0.2 is not quite 0.3."""
    rounded = {k: f"{v:.12g}" if isinstance(v, float) else v for k, v in overrides.items()}
    return json.dumps(rounded, sort_keys=True)


def _size(key: str, entry: Entry, limit: int) -> int:
    kinds: list[Any] = []

    def note(_: str, kind: BaseDistribution) -> Any:
        kinds.append(kind)
        return next(values_of(kind))

    draw_entry(key, entry, note)
    each = count(kinds[-1]) or limit + 1
    if not isinstance(entry, Layers):
        return each
    low, high = (entry.depth, entry.depth) if isinstance(entry.depth, int) else entry.depth
    return sum(each if entry.same_width else each**depth for depth in range(low, high + 1))
