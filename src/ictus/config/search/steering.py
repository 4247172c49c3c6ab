"""Change the space of a search that has already started, as `ictus resume NAME KEY=…` asks."""

import copy
import json
from collections.abc import Sequence
from typing import Any

from hydra.core.override_parser.types import Override

from ictus.base.errors import IctusError
from ictus.base.keys import format_value
from ictus.config.plan import Plan
from ictus.config.schema import did_you_mean
from ictus.config.search.planning import takes_whole_numbers
from ictus.config.search.space import entry_of, entry_text, parse_space

_PREFIX = "search.space."


def entries_of(plan: Plan) -> dict[str, Any]:
    """Return every entry of a search's space by its key, whichever branch it belongs to."""
    entries = dict(plan.space)
    for point in plan.points:
        entries |= point.space
    return entries


def concerns_space(plan: Plan, override: Override) -> bool:
    """Return whether an override of `ictus resume` is about the search space."""
    key = override.key_or_group
    is_searched = key in entries_of(plan) or key.startswith(_PREFIX)
    return plan.kind == "search" and (is_searched or override.is_sweep_override())


def steer(plan: Plan, overrides: Sequence[Override]) -> None:
    """Apply the overrides to the plan's space. If that changes it, remember the earlier one."""
    before = copy.deepcopy(entries_of(plan))
    for override in overrides:
        key, field = _searched_key(plan, override)
        for point in plan.points:
            space = point.space if key in point.space else plan.space
            if key in space:
                space[key] = _changed_entry(space[key], field, override, point.config)
                parse_space({key: space[key]})
    if entries_of(plan) != before:
        plan.earlier_spaces = [*plan.earlier_spaces, before]


def _searched_key(plan: Plan, override: Override) -> tuple[str, str]:
    """Return the searched key that an override names, and the field of its entry, if any."""
    entries, typed = entries_of(plan), override.key_or_group
    key, field = typed.removeprefix(_PREFIX), ""
    if typed.startswith(_PREFIX) and key not in entries:
        key, _, field = key.rpartition(".")
    if key not in entries:
        raise IctusError(
            f"{typed}: launch {plan.name} searches only {', '.join(entries)}, and a resume can "
            f"only change their ranges. To search other keys too, use a new name with "
            f"search.start_from={plan.name}.{_suggestion(typed, list(entries))}"
        )
    if key in plan.points[0].params or "_target_" in json.dumps(entries[key]):
        raise IctusError(
            f"The choices of {key} cannot change once a search has started. Use a new name with "
            f"search.start_from={plan.name}."
        )
    if not typed.startswith(_PREFIX) and not override.is_sweep_override():
        raise IctusError(
            f"{key} is searched over {entry_text(entries[key])} in launch {plan.name}. To change "
            f"that, give a range or several values. To hold it at one value from now on, write "
            f"'{key}=choice({format_value(override.value())})'."
        )
    return key, field


def _suggestion(key: str, known: list[str]) -> str:
    text = did_you_mean(key, known)
    return text if "Did you mean" in text else ""


def _changed_entry(entry: dict[str, Any], field: str, override: Override, config: Any) -> Any:
    if override.is_sweep_override():
        key = override.key_or_group.removeprefix(_PREFIX)
        new = entry_of(override, whole=takes_whole_numbers(config, key))
        if entry.get("log") and new.get("low", 0) > 0:
            new["log"] = True  # a range that was logarithmic stays so
        return new
    value = override.value()
    if field:
        return entry | {field: value}
    if isinstance(value, list):
        return {"choices": value}
    is_same_kind = isinstance(value, dict) and _kind(value) in ("", _kind(entry))
    return entry | value if isinstance(value, dict) and is_same_kind else value


def _kind(entry: dict[str, Any]) -> str:
    kinds = {"choices": "choices", "low": "range", "high": "range"}
    kinds |= {"depth": "layers", "width": "layers"}
    return next((kinds[field] for field in entry if field in kinds), "")
