"""Warn of the keys that the user set, and that no trial of a launch will read."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from ictus.base.keys import get_key
from ictus.base.messages import warn
from ictus.config.plan import Plan, Point
from ictus.config.search.settings import SearchSettings
from ictus.launch.folder import Launch
from ictus.search.space import Space
from ictus.trial.checks.unused_keys import reason_for, unused_keys
from ictus.trial.data.preparation import DataPreparer

_READ_WITHOUT_A_SEARCH = ("metric", "workers")


def warn_of_unused_keys(launch: Launch, typed: Plan, preparer: DataPreparer) -> None:
    """Warn of what the user set in `typed` and `launch` will ignore."""
    warnings = [warning for point in typed.points for warning in point.warnings]
    user_keys = [point.user_keys for point in typed.points]
    warnings += unused_key_warnings(launch.plan, user_keys, preparer)
    for warning in dict.fromkeys(warnings):
        warn(warning)


def unused_key_warnings(
    plan: Plan, user_keys: Sequence[Collection[str]], preparer: DataPreparer
) -> list[str]:
    """Return one warning for each reason why some of the user's keys have no effect.

    `user_keys` holds the keys that the user set for each point. A key counts as read if any row of
    a grid reads it, or any corner of a search space.
    """
    read: set[str] = set()
    unread: dict[str, str] = {}
    for index, drawn in _cases(plan):
        point = plan.points[index]
        varied = {*point.params, *drawn}
        named = dict.fromkeys(map(_as_named, user_keys[index]))
        keys = [key for key in named if key not in read and (key in varied or _is_on(key, point))]
        if not keys:
            continue
        config = point.typed(drawn)
        reasons = _search_keys(plan) | unused_keys(config, preparer.prepare(config))
        for key in keys:
            if (reason := reason_for(key, reasons)) and key not in point.links.values():
                unread.setdefault(key, reason)
            else:
                read.add(key)
    by_reason = defaultdict(list)
    for key, reason in unread.items():
        if key not in read:
            by_reason[reason].append(key)
    return [_sentence(keys, reason) for reason, keys in by_reason.items()]


def _cases(plan: Plan) -> Iterator[tuple[int, dict[str, object]]]:
    """Yield the index of each point to check, with the values that a search may draw for it."""
    if plan.kind != "search":
        yield from ((index, {}) for index in range(len(plan.points)))
        return
    space = Space(plan)
    yield from ((space.point_of(drawn), drawn) for drawn in space.corners())


def _as_named(key: str) -> str:
    """Name a file of the group `search`, and the entries of a space, as `search.space`."""
    return "search.space" if key == "search" or key.startswith("search.space.") else key


def _is_on(key: str, point: Point) -> bool:
    """Return whether a key asks for anything. Null, an empty list and the option `none` do not."""
    value = get_key(point.config, key)
    if isinstance(value, dict):
        value = value.get("name", value)
    return value not in (None, "none", [], {}) or key == "search.space"


def _search_keys(plan: Plan) -> dict[str, str]:
    if plan.kind == "search":
        return {}
    keys = [key for key in SearchSettings.model_fields if key not in _READ_WITHOUT_A_SEARCH]
    what = "a grid" if plan.kind == "grid" else "a single run"
    reason = f"this launch is {what}, and not a search"
    return {f"search.{key}": reason for key in keys}


def _sentence(keys: list[str], reason: str) -> str:
    if len(keys) == 1:
        return f"{keys[0]} has no effect, because {reason}."
    *others, last = keys
    return f"{', '.join(others)} and {last} have no effect, because {reason}."
