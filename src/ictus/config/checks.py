"""The checks of a plan that need no data."""

from ictus.base.errors import IctusError
from ictus.config.control import yield_to_user
from ictus.config.plan import Plan
from ictus.config.space import Choices, Range, check_keys, parse_space


def checked(plan: Plan) -> Plan:
    """The plan, once each of its configs fits the schema and its space fits the config."""
    yield_to_user(plan)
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
