"""Parse a search space, which says which keys vary and over what values."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from hydra.core.override_parser.types import ChoiceSweep, IntervalSweep, Override, RangeSweep
from pydantic import Field, PositiveInt, ValidationError

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, Tree, flatten, format_value, get_key, overlap
from ictus.base.settings import Settings
from ictus.config.schema import did_you_mean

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


class Range(Settings):
    """The numbers from `low` to `high`. Two whole numbers give whole numbers."""

    low: int | float
    high: int | float | Literal["channels"]
    log: bool = False
    step: int | float | None = None

    @property
    def is_whole(self) -> bool:
        """Whether it holds only whole numbers."""
        return not any(isinstance(value, float) for value in (self.low, self.high, self.step))


class Choices(Settings):
    """A list of values to choose among."""

    choices: list[Any] = Field(min_length=1)


class Layers(Settings):
    """A list of widths. Optuna takes no lists, so depth and each width are separate integers."""

    depth: PositiveInt | tuple[PositiveInt, PositiveInt]
    width: tuple[PositiveInt, PositiveInt]
    log: bool = False
    step: PositiveInt = 1
    same_width: bool = False

    @property
    def depths(self) -> tuple[int, int]:
        """The least and the greatest depth."""
        return (self.depth, self.depth) if isinstance(self.depth, int) else self.depth


Entry = Range | Choices | Layers


def flat_space(space: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return a space's entries by dotted key. A null entry takes its key out."""
    flat: dict[str, Any] = {}
    for key, entry in space.items():
        if isinstance(entry, Mapping) and "choices" in entry:
            # Beside a group's choices may stand keys for all of them.
            flat[f"{prefix}{key}"] = {"choices": entry["choices"]}
            flat |= flat_space(
                {k: v for k, v in entry.items() if k != "choices"}, f"{prefix}{key}."
            )
        elif (
            isinstance(entry, Mapping)
            and not {"low", "high"} & set(entry)
            and not _is_layers(entry)
        ):
            flat |= flat_space(entry, f"{prefix}{key}.")
        elif entry is not None:
            flat[f"{prefix}{key}"] = {"choices": entry} if isinstance(entry, list) else entry
    return flat


def _is_layers(entry: Mapping[str, Any]) -> bool:
    """Return whether this is a `Layers` entry. A user's model may have such keys too."""
    sizes = [entry.get("depth"), entry.get("width")]
    return set(entry) <= set(Layers.model_fields) and all(isinstance(s, int | list) for s in sizes)


def entry_of(override: Override, *, whole: bool) -> dict[str, Any]:
    """Return the entry that `a,b`, `range(…)` or `interval(…)` stands for on the command line.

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


def parse_space(entries: Mapping[str, Any]) -> dict[str, Entry]:
    """Validate the entries of a flat space."""
    parsed: dict[str, Entry] = {}
    for key, entry in entries.items():
        names = set(entry) if isinstance(entry, Mapping) else set()
        kind: type[Entry] = Range
        if "choices" in names:
            kind = Choices
        elif "width" in names:
            kind = Layers
        try:
            parsed[key] = kind.model_validate(entry)
        except ValidationError:
            raise IctusError(
                f"search.space.{key}={entry} is not a space. Write {{low: …, high: …}}, "
                "{choices: […]} or {depth: [1, 3], width: [32, 256]}."
            ) from None
    return parsed


def entry_text(written: Mapping[str, Any]) -> str:
    """Describe an entry in words, as in `0.001 to 0.02 on a log scale`."""
    entry = parse_space({"": written})[""]
    if isinstance(entry, Choices):
        return ", ".join(map(format_value, entry.choices))
    if isinstance(entry, Range):
        text = f"{entry.low} to {entry.high}"
        if entry.step:
            text += f" in steps of {entry.step}"
    else:
        depths = " to ".join(map(str, dict.fromkeys(entry.depths)))
        text = f"{depths} layers of {entry.width[0]} to {entry.width[1]} units"
    return f"{text} on a log scale" if entry.log else text


def check_keys(keys: Iterable[str], tree: Tree) -> None:
    """Refuse a searched key that the config lacks, or that must be the same in every trial."""
    for key in keys:
        if get_key(tree, key) is ABSENT:
            raise IctusError(
                f"The search space names {key}, which this config lacks."
                f"{did_you_mean(key, list(flatten(tree)))}"
            )
        if any(overlap(key, fixed) for fixed in _FIXED) or key.endswith("._target_"):
            raise IctusError(f"{key} cannot be searched. Compare its values with `ictus train -m`.")
