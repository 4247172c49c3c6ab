"""What may change between one start of a launch and the next, and what may not."""

from typing import Any

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, flatten, format_value
from ictus.config.plan import Plan, is_movable


def require_same_work(stored: Plan, wanted: Plan) -> None:
    found = differences(stored, wanted)
    if stored.kind == wanted.kind and wanted.trials_each < stored.trials_each and not found:
        found.append(
            f"search.trials: {stored.trials_each} → {wanted.trials_each} (it can only grow)"
        )
    if found:
        raise refusal(stored.name, found)


def differences(stored: Plan, wanted: Plan) -> list[str]:
    before, after = work_of(stored), work_of(wanted)
    return [
        f"{key}: {format_value(before.get(key, ABSENT))} → {format_value(after.get(key, ABSENT))}"
        for key in dict.fromkeys([*before, *after])
        if before.get(key, ABSENT) != after.get(key, ABSENT)
    ]


def work_of(plan: Plan) -> dict[str, Any]:
    """All that decides a launch's results, by key. In a grid, a key holds its value in each row."""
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
