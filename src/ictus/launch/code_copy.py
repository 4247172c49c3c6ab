"""Copy the user's code that a launch depends on to `code/`, and detect later edits of it."""

import shlex
import shutil
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.files import write_bytes
from ictus.config.plan import Plan
from ictus.plugins.fingerprint import UserCode, code_changes, fingerprint_code, targets_in

FOLDER = "code"
_MAX_SHOWN = 8


def read_user_code(plan: Plan, project: Path) -> UserCode:
    """Read the user's code that a plan names, as it is on the disk now."""
    return fingerprint_code(
        targets_in([plan.space, [vars(point) for point in plan.points]]), project
    )


def edits(plan: Plan, project: Path) -> list[str]:
    """List the edits of the user's code since the launch began, if it has a fingerprint."""
    if not plan.flags.has_code_fingerprint:
        return []
    return code_changes(plan.own_code or {}, read_user_code(plan, project).fingerprint)


def require_same_code(plan: Plan, folder: Path) -> None:
    """Refuse to go on with a launch whose code the user has edited."""
    if changes := edits(plan, folder.parent.parent):
        shown = changes[:_MAX_SHOWN]
        if len(changes) > _MAX_SHOWN:
            shown.append(f"and {len(changes) - _MAX_SHOWN} more")
        copy = shlex.quote(str(folder / FOLDER))
        raise IctusError(
            f"Your code has changed since launch {folder.name} began:\n  "
            + "\n  ".join(shown)
            + "\nUse a new name for the new code. To go on with the old code, undo the edit, or "
            f"use the launch's copy:\n  PYTHONPATH={copy} ictus resume {shlex.quote(folder.name)}"
        )


def save_code_copy(code: UserCode, folder: Path) -> None:
    """Write a copy of the user's code into a launch folder."""
    shutil.rmtree(folder / FOLDER, ignore_errors=True)
    for path, text in code.copies().items():
        write_bytes(folder / FOLDER / path, text)
