"""Compare two plans, to tell whether a command continues a launch or asks for other work."""

from typing import Any

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, flatten, format_value
from ictus.config.plan import Plan, is_movable


def require_same_work(stored: Plan, wanted: Plan) -> None:
    """Refuse `wanted` if it would give other results than the stored launch."""
    found = differences(stored, wanted)
    if stored.kind == wanted.kind and wanted.trials_each < stored.trials_each and not found:
        found.append(
            f"search.trials: {stored.trials_each} → {wanted.trials_each} (it can only grow)"
        )
    if found:
        raise refusal(stored.name, found)


def differences(stored: Plan, wanted: Plan) -> list[str]:
    """List the differences that matter, each as `key: stored → wanted`."""
    before, after = work_of(stored), work_of(wanted)
    return [
        f"{key}: {format_value(before.get(key, ABSENT))} → {format_value(after.get(key, ABSENT))}"
        for key in dict.fromkeys([*before, *after])
        if before.get(key, ABSENT) != after.get(key, ABSENT)
    ]


def work_of(plan: Plan) -> dict[str, Any]:
    """Return all that decides a launch's results, by key. A grid's key has a value for each row."""
    rows = [flatten(p.config) | flatten(p.space, "search.space.") for p in plan.points]
    work: dict[str, Any] = {"kind": plan.kind, "rows": len(rows)}
    for key in dict.fromkeys(key for row in rows for key in row):
        values = [row.get(key, ABSENT) for row in rows]
        if not is_movable(key):
            work[key] = values[0] if values.count(values[0]) == len(values) else values
    return work | flatten(plan.space, "search.space.")


def refusal(name: str, differences: list[str]) -> IctusError:
    """Return the error for a command that asks an existing launch for different work."""
    shown = differences[:12]
    if len(differences) > 12:
        shown.append(f"and {len(differences) - 12} more")
    steering = ""
    if all(line.startswith("search.space.") for line in differences):
        steering = f" To change a range: ictus resume {name} 'KEY=interval(LOW,HIGH)'"
    return IctusError(
        f"Launch {name} exists with a different config:\n  "
        + "\n  ".join(shown)
        + f"\nUse a new name, or `ictus resume {name}` to continue it as it was.{steering}"
    )
