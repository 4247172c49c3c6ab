"""Search spaces: which keys vary, and over what."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

from hydra.core.override_parser.types import ChoiceSweep, IntervalSweep, Override, RangeSweep
from optuna import distributions as optuna_kinds
from optuna.distributions import BaseDistribution
from pydantic import Field, PositiveInt, ValidationError

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, Tree, flatten, get_key, overlap, spell
from ictus.base.settings import Settings
from ictus.experiment.config import did_you_mean

Suggest = Callable[[str, BaseDistribution], Any]

_FIXED = (
    "name",
    "search",
    "pack",
    "accelerator",
    "checkpoint",
    "figures",
    "split",
    "init",
    "dataset.root",
    "dataset.name",
    "model._target_",
)


class _Range(Settings):
    low: int | float
    high: int | float | Literal["channels"]
    log: bool = False
    step: int | float | None = None


class _Choices(Settings):
    choices: list[Any] = Field(min_length=1)


class _Layers(Settings):
    """A list of widths. Optuna takes no lists, so depth and each width are separate integers."""

    depth: PositiveInt | tuple[PositiveInt, PositiveInt]
    width: tuple[PositiveInt, PositiveInt]
    log: bool = False
    step: PositiveInt = 1
    same_width: bool = False


def flat_space(space: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Keys may be nested or dotted. A null entry takes a key out."""
    flat: dict[str, Any] = {}
    for key, entry in space.items():
        if isinstance(entry, Mapping) and not {"low", "high", "choices", "width"} & set(entry):
            flat |= flat_space(entry, f"{prefix}{key}.")
        elif entry is not None:
            flat[f"{prefix}{key}"] = {"choices": entry} if isinstance(entry, list) else entry
    return flat


def entry_of(override: Override, *, whole: bool) -> dict[str, Any]:
    """The space that `a,b`, `range(…)` or `interval(…)` stands for on the command line.

    `whole` says that the key takes whole numbers, which an `interval` alone does not tell.
    """
    sweep: Any = override.value()
    log = "log" in sweep.tags
    if isinstance(sweep, IntervalSweep):
        low, high = float(sweep.start or 0), float(sweep.end or 0)
        kind = int if whole and low.is_integer() and high.is_integer() else float
        return {"low": kind(low), "high": kind(high), "log": log}
    values: list[Any] = [Override._convert_value(value) for value in override.sweep_iterator()]
    if isinstance(sweep, RangeSweep) and len(values) > 1 and sweep.step == 1:
        return {"low": min(values), "high": max(values), "log": log}
    assert isinstance(sweep, RangeSweep | ChoiceSweep)
    return {"choices": values}


class Space:
    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries: dict[str, _Range | _Choices | _Layers] = {}
        for key, entry in entries.items():
            names = set(entry) if isinstance(entry, Mapping) else set()
            kind = _Choices if "choices" in names else _Layers if "width" in names else _Range
            try:
                self._entries[key] = kind.model_validate(entry)
            except ValidationError:
                raise IctusError(
                    f"search.space.{key}={entry} is not a space. Write {{low: …, high: …}}, "
                    "{choices: […]} or {depth: [1, 3], width: [32, 256]}."
                ) from None

    def check_keys(self, tree: Tree) -> None:
        for key in self._entries:
            if get_key(tree, key) is ABSENT:
                raise IctusError(
                    f"The search space names {key}, which this config lacks."
                    f"{did_you_mean(key, list(flatten(tree)))}"
                )
            if any(overlap(key, fixed) for fixed in _FIXED):
                raise IctusError(
                    f"{key} cannot be searched. Compare its values with `ictus train -m`."
                )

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
        counts = [len(e.choices) for e in self._entries.values() if isinstance(e, _Choices)]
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


def _draw(key: str, entry: _Range | _Choices | _Layers, ask: Suggest) -> Any:
    if isinstance(entry, _Choices):
        by_label = {_label(choice): choice for choice in entry.choices}
        return by_label[ask(key, optuna_kinds.CategoricalDistribution(list(by_label)))]
    if isinstance(entry, _Range):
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
