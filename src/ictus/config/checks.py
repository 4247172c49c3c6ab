"""Run the checks of a plan that need no data."""

from ictus.base.errors import IctusError
from ictus.config.plan import Plan
from ictus.config.search.space import Choices, Range, check_keys, parse_space


def checked(plan: Plan) -> Plan:
    """Return the plan, after checking its configs against the schema and its space against them."""
    _let_finetune_override_control(plan)
    configs = [point.typed() for point in plan.points]
    if plan.kind != "search":
        if configs[0].search.nested:
            raise IctusError(
                "search.nested=true runs one search a fold, so it needs `ictus sweep`."
            )
        if configs[0].search.confirm.finalists:
            raise IctusError(
                "search.confirm retrains the best trials of a search, so it needs `ictus sweep`. "
                "To train a run or each row of a grid with several seeds, use repeats=N."
            )
        return plan
    for point in plan.points:
        space = parse_space(point.space if point.params else plan.space)
        for given, other in (("seconds", "samples"), ("samples", "seconds")):
            if isinstance(entry := space.get(f"window.{given}"), Choices | Range):
                first = entry.choices[0] if isinstance(entry, Choices) else entry.low
                point.config["window"] |= {other: None, given: first}
        check_keys(space, point.config)
    return plan


def _let_finetune_override_control(plan: Plan) -> None:
    """Unset each key of a preset's `control` whose `finetune` key the user sets or searches."""
    for point in plan.points:
        chosen = {*plan.chosen, *plan.space, *point.space}
        for key in point.config.get("control", ()):
            if f"finetune.{key}" in chosen and f"control.{key}" not in chosen:
                point.config["control"][key] = None
