"""The user's own code that a launch depends on: its fingerprint, and a copy in `code/`."""

import shlex
import shutil
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.files import write_bytes
from ictus.config.plan import Plan
from ictus.plugins.fingerprint import UserCode, code_changes, fingerprint_code, targets_in

FOLDER = "code"


def read_user_code(plan: Plan, project: Path) -> UserCode:
    """As it is on the disk now."""
    return fingerprint_code(
        targets_in([plan.space, [vars(point) for point in plan.points]]), project
    )


def edits(plan: Plan, project: Path) -> list[str]:
    """Since the launch began. One that has no fingerprint cannot tell."""
    if not plan.flags.has_code_fingerprint:
        return []
    return code_changes(plan.own_code or {}, read_user_code(plan, project).fingerprint)


def require_same_code(plan: Plan, folder: Path) -> None:
    if changes := edits(plan, folder.parent.parent):
        shown = changes[:8] + [f"and {len(changes) - 8} more"] * (len(changes) > 8)
        copy = shlex.quote(str(folder / FOLDER))
        raise IctusError(
            f"Your code has changed since launch {folder.name} began:\n  "
            + "\n  ".join(shown)
            + "\nUse a new name for the new code. To go on with the old code, undo the edit, or "
            f"use the launch's copy:\n  PYTHONPATH={copy} ictus resume {shlex.quote(folder.name)}"
        )


def save_code_copy(code: UserCode, folder: Path) -> None:
    shutil.rmtree(folder / FOLDER, ignore_errors=True)
    for path, text in code.copies().items():
        write_bytes(folder / FOLDER / path, text)
