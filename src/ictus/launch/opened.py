"""Note which launches a command opens, so that it can repair what a crash left in them.

This module imports nothing heavy, because every command loads it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_collections: list[set[Path]] = []


@contextmanager
def collecting_opened() -> Iterator[set[Path]]:
    """Yield a set that receives the folder of each launch that is opened inside the block."""
    _collections.append(set())
    try:
        yield _collections[-1]
    finally:
        _collections.pop()


def note_opened(folder: Path) -> None:
    """Add a launch folder to every collection that is active."""
    for folders in _collections:
        folders.add(folder)
