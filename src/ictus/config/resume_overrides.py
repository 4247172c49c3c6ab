"""Apply the overrides of `ictus resume` to a stored plan."""

from collections.abc import Sequence
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, format_value, get_key, set_key
from ictus.config.changes import refusal
from ictus.config.checks import checked
from ictus.config.composition.compose import Composer, parse_overrides
from ictus.config.composition.migration_hints import with_migration_hints
from ictus.config.composition.storable import launcher_of, normalise_paths
from ictus.config.plan import Plan
from ictus.config.search.steering import concerns_space, steer


def with_overrides(stored: Plan, arguments: Sequence[str], project: Path) -> Plan:
    """Return the plan that `ictus resume NAME overrides…` asks for."""
    stored.require_model("it cannot be resumed, though its `ictus import` can be run again")
    with with_migration_hints(arguments):
        return _with_overrides(stored, arguments, project)


def _with_overrides(stored: Plan, arguments: Sequence[str], project: Path) -> Plan:
    plan, overrides = stored.model_copy(deep=True), parse_overrides(arguments)
    if any(o.key_or_group == "hydra/launcher" for o in overrides):
        lines = [str(o.input_line) for o in overrides if o.is_hydra_override()]
        plan.launcher = launcher_of(Composer().compose(lines, None))
        overrides = [o for o in overrides if not o.is_hydra_override()]
    schema = stored.points[0].typed().plain()  # with the keys that came after the launch
    steer(plan, [o for o in overrides if concerns_space(stored, o)])
    for override in overrides:
        if concerns_space(stored, override):
            continue
        key, value = override.key_or_group, override.value()
        if override.is_sweep_override():
            raise IctusError(
                f"{override.input_line} gives several values, but launch {stored.name} is not a "
                "search, so its rows cannot change. Use a new name."
            )
        if key in plan.choices:
            if value != plan.choices[key]:
                raise refusal(stored.name, [f"{key}: {plan.choices[key]} → {format_value(value)}"])
            continue
        trees = [point.config for point in plan.points]
        if key.startswith("hydra.launcher."):
            trees, key = [plan.launcher or {}], key.removeprefix("hydra.launcher.")
        for tree in trees:
            if get_key(tree, key) is ABSENT and get_key(schema, override.key_or_group) is ABSENT:
                raise IctusError(f"Launch {stored.name} has no key {override.key_or_group}.")
            if key.startswith("search.confirm.") and tree["search"].get("confirm") is None:
                tree["search"]["confirm"] = {}
            set_key(tree, key, value)
    for point in plan.points:
        normalise_paths(point.config, project)
    return checked(plan)
