"""Turn `search.start_from` into the parameters of a study's first trials."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, flatten, format_value, get_key
from ictus.config.plan import Plan
from ictus.config.schema import did_you_mean
from ictus.config.search.free_decisions import free_keys
from ictus.launch.folder import Launch
from ictus.search.space import Space

_BEST = 3
"""How many trials another launch lends."""


def starting_points(plan: Plan, project: Path) -> list[dict[str, Any]]:
    """Return the parameters of each start. One that a start leaves out is drawn as usual."""
    source = plan.points[0].typed().search.start_from
    if isinstance(source, str):
        space = Space(plan, without=free_keys(plan))
        starts = [_parameters(plan, space, v)[0] for v in _best_of(source, project, space)]
        if not any(starts):
            raise IctusError(
                f"search.start_from={source}: that launch has no complete trial with a value "
                "inside this search space."
            )
    else:
        listed = [source] if isinstance(source, dict) else source or []
        starts = [_checked_parameters(plan, flatten(setting)) for setting in listed]
    return [start for index, start in enumerate(starts) if start and start not in starts[:index]]


def _best_of(name: str, project: Path, space: Space) -> list[dict[str, Any]]:
    try:
        launch = Launch.open(project, name)
        launch.plan.require_model("it has no settings to start from")
    except IctusError as error:
        raise IctusError(f"search.start_from: {error}") from None
    best = []
    for setting in launch.settings()[:_BEST]:
        tree = setting.first.tree(launch.plan)
        groups = launch.plan.choices | setting.first.varying
        values = {key: groups.get(key, get_key(tree, key)) for key in space.keys}
        best.append({key: value for key, value in values.items() if value is not ABSENT})
    return best


def _checked_parameters(plan: Plan, values: dict[str, Any]) -> dict[str, Any]:
    space = Space(plan)
    params, inside = _parameters(plan, space, values)
    for key, value in values.items():
        if key not in space.keys and get_key(plan.base, key) != value:
            raise IctusError(
                f"search.start_from sets {key}, which this search does not vary. Add it to the "
                f"space, or set it for all trials.{did_you_mean(key, space.keys)}"
            )
        if key in space.keys and key not in inside:
            raise IctusError(
                f"search.start_from has {key}={format_value(value)}, which is outside the search "
                "space. Widen the space, or name the group's option that the key belongs to."
            )
    return params


def _parameters(
    plan: Plan, space: Space, values: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """Return the parameters for those values that lie in the space, and those values' keys.

    Where `values` names no option of a group that is searched, the first option is assumed.
    """
    options = {}
    for group, first in plan.points[0].params.items():
        is_known = values.get(group) in plan.space[group]["choices"]
        options[group] = values[group] if is_known else first
    inside = {group for group, option in options.items() if values.get(group) == option}
    params = {group: options[group] for group in options if group in inside}
    for key, value in values.items():
        if key in options:
            continue
        found = space.parameters(options | {key: value})
        found = {name: pair for name, pair in found.items() if name not in options}
        if found and space.contains(options | {key: value}):
            inside.add(key)
            for name, (parameter, distribution) in found.items():
                internal = distribution.to_internal_repr(parameter)
                params[name] = distribution.to_external_repr(internal)
    return params, inside
