"""Small chores that go on beside the work."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ictus.base.errors import IctusError


@contextmanager
def repeating(chore: Callable[[], None], every_s: float) -> Iterator[None]:
    """Trouble with files, such as a full disk, is left for the work itself to report."""
    over = threading.Event()

    def repeat() -> None:
        while not over.wait(every_s):
            with suppress(OSError, IctusError):
                chore()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
