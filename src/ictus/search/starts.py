"""`search.start_from`: the settings that a search tries first, as the study's parameters."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optuna.distributions import BaseDistribution

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, Tree, flatten, format_value, get_key
from ictus.config.plan import Plan
from ictus.config.schema import did_you_mean
from ictus.config.space import Entry
from ictus.launch.folder import Launch
from ictus.search.entries import contains, parameter_for, values_of
from ictus.search.space import Space

_BEST = 3


def starting_points(plan: Plan, project: Path) -> list[dict[str, Any]]:
    """A parameter that a start leaves out is drawn as usual."""
    source, space = plan.points[0].typed().search.start_from, Space.of(plan)
    if isinstance(source, str):
        starts = [_parameters(space, values)[0] for values in _best_of(source, project, space)]
        if not any(starts):
            raise IctusError(
                f"search.start_from={source}: that launch has no complete trial with a value "
                "inside this search space."
            )
    else:
        listed = [source] if isinstance(source, dict) else source or []
        starts = [_checked(space, flatten(setting), plan.base) for setting in listed]
    return [start for index, start in enumerate(starts) if start and start not in starts[:index]]


def _best_of(name: str, project: Path, space: Space) -> list[dict[str, Any]]:
    try:
        launch = Launch.open(project, name)
    except IctusError as error:
        raise IctusError(f"search.start_from: {error}") from None
    best = []
    for trial in (setting.first for setting in launch.settings()[:_BEST]):
        tree, groups = trial.tree(launch.plan), launch.plan.choices | trial.varying
        values = {key: groups.get(key, get_key(tree, key)) for key in space.keys}
        best.append({key: value for key, value in values.items() if value is not ABSENT})
    return best


def _checked(space: Space, values: dict[str, Any], base: Tree) -> dict[str, Any]:
    params, met = _parameters(space, values)
    for key, value in values.items():
        if key not in space.keys and get_key(base, key) != value:
            raise IctusError(
                f"search.start_from sets {key}, which this search does not vary. Add it to the "
                f"space, or set it for all trials.{did_you_mean(key, space.keys)}"
            )
        if key in space.keys and key not in met:
            raise IctusError(
                f"search.start_from has {key}={format_value(value)}, which is outside the search "
                "space. Widen the space, or name the group's option that the key belongs to."
            )
    return params


def _parameters(space: Space, values: Mapping[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """The parameters for those values that lie in the space, and their keys."""
    found: dict[str, tuple[str, Any]] = {}

    def choose(key: str, entry: Entry, name: str, kind: BaseDistribution) -> Any:
        if key in values and contains(kind, value := parameter_for(key, entry, name, values[key])):
            found[name] = key, value
            return kind.to_external_repr(kind.to_internal_repr(value))
        return next(values_of(kind))

    overrides = space.draw_by_key(choose)[1]
    met = {key for key, value in values.items() if overrides.get(key, ABSENT) == value}
    return {name: value for name, (key, value) in found.items() if key in met}, met
