"""Update the MLflow runs and results.csv of launches whose workers were stopped or killed.

This is no command. It runs after each one, for the launches that the command opened.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.launch.opened import collecting_opened


@contextmanager
def repairing_opened_launches() -> Iterator[None]:
    """Repair the launches that are opened inside the block, also if it ends with an error."""
    with collecting_opened() as folders:
        try:
            yield
        finally:
            repair_launches(set(folders))


def repair_launches(folders: Iterable[Path]) -> None:
    """Repair some launches, and skip those that are gone, damaged or read-only."""
    for folder in sorted(folders):
        from ictus.tracking.recovery import repair_launch

        with suppress(OSError, IctusError):
            repair_launch(folder)
