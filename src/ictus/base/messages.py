"""What the lower layers tell the user: warnings, facts, and what they are busy with."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_log = logging.getLogger("ictus")
_activity = ["starting"]


class _ToStderr(logging.Handler):
    """Looks up `sys.stderr` each time, so that a message lands above a live progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " * (record.levelno >= logging.WARNING)
        print(f"{prefix}{record.getMessage()}", file=sys.stderr)


@contextmanager
def printing_messages() -> Iterator[None]:
    """As a command does. A program that imports ictus sets up the logger for itself."""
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
    return any(isinstance(handler, _ToStderr) for handler in _log.handlers)


def inform(message: str) -> None:
    _log.info("%s", message)


def warn(message: str) -> None:
    _log.warning("%s", message)


def set_activity(text: str) -> None:
    _activity[0] = text


def activity() -> str:
    return _activity[0]
