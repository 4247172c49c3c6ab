"""Send warnings, information and the current activity to the user, through `logging`."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_log = logging.getLogger("ictus")
_activity = ["starting"]


class _ToStderr(logging.Handler):
    """Print to the current `sys.stderr`, so that a message lands above a live progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(f"{prefix}{record.getMessage()}", file=sys.stderr)


@contextmanager
def printing_messages() -> Iterator[None]:
    """Print the logger's messages to stderr while a command runs.

    A program that imports ictus configures the `ictus` logger itself.
    """
    if is_printing():
        yield
        return
    handler, level = _ToStderr(), _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(level)


def is_printing() -> bool:
    """Return whether `printing_messages` is active."""
    return any(isinstance(handler, _ToStderr) for handler in _log.handlers)


def inform(message: str) -> None:
    """Log a message at the INFO level."""
    _log.info("%s", message)


def warn(message: str) -> None:
    """Log a warning."""
    _log.warning("%s", message)


@cache
def warn_once(message: str) -> None:
    """Log a warning, unless this process has logged the same one before."""
    warn(message)


def set_activity(text: str) -> None:
    """Set the text that the progress bar shows."""
    _activity[0] = text


def activity() -> str:
    """Return the text that the progress bar shows."""
    return _activity[0]
