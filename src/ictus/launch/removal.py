"""Remove a launch folder, so that a kill leaves either all of the launch or none of it."""

import shutil
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.launch.folder import launch_lock
from ictus.launch.heartbeat import live_processes

_TRASH = ".deleted"


def require_idle(folder: Path) -> None:
    """Refuse a launch that a process is working on."""
    if busy := live_processes(folder):
        raise IctusError(
            f"Launch {folder.name} is running (process {busy[0].pid} on {busy[0].host}). "
            "Stop it first."
        )


def remove_folder(folder: Path) -> None:
    """Remove a launch folder. If it is a link, remove the link and the folder behind it."""
    real = folder.resolve()
    trash = real.parent / _TRASH
    with launch_lock(folder):
        require_idle(folder)
        shutil.rmtree(trash, ignore_errors=True)  # what an earlier kill left
        trash.mkdir(exist_ok=True)
        real.rename(trash / real.name)
    if folder.is_symlink():
        folder.unlink()
    shutil.rmtree(trash)
