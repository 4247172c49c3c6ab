"""Repeat a small task in a thread while the main work goes on."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ictus.base.errors import IctusError


@contextmanager
def repeating(task: Callable[[], None], every_s: float) -> Iterator[None]:
    """Call `task` every `every_s` seconds while the block runs.

    File errors, such as a full disk, are ignored here, because the main work reports them.
    """
    over = threading.Event()

    def repeat() -> None:
        while not over.wait(every_s):
            with suppress(OSError, IctusError):
                task()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
