"""Remove a launch folder, so that a kill leaves either all of the launch or none of it."""

import shutil
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.launch.folder import launch_lock
from ictus.launch.heartbeat import live_processes

_GOING = ".deleted"


def require_idle(folder: Path) -> None:
    if busy := live_processes(folder):
        raise IctusError(
            f"Launch {folder.name} is running (process {busy[0].pid} on {busy[0].host}). "
            "Stop it first."
        )


def remove_folder(folder: Path) -> None:
    """If the folder is a link, the link goes, and so does what it leads to."""
    real = folder.resolve()
    bin_ = real.parent / _GOING
    with launch_lock(folder):
        require_idle(folder)
        shutil.rmtree(bin_, ignore_errors=True)  # what an earlier kill left
        bin_.mkdir(exist_ok=True)
        real.rename(bin_ / real.name)
    if folder.is_symlink():
        folder.unlink()
    shutil.rmtree(bin_)
