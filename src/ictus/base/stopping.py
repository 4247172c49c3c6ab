"""Turn signals into stop requests, so that work stops only where it can be saved."""

import os
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType


class Interrupted(BaseException):
    """Work stopped on request, with everything saved.

    Not a KeyboardInterrupt, which Lightning would turn into an exit of its own.
    """

    def __init__(self, signum: int) -> None:
        super().__init__(signum)
        self.signum = signum


_requests: list[int] = []
_postponements: list[None] = []


def request_stop(signum: int) -> None:
    """Record that a signal asked the work to stop."""
    _requests.append(signum)


def requested() -> int | None:
    """Return the signal that asked for a stop, if one did."""
    return _requests[0] if _requests else None


def stop_if_requested() -> None:
    """Raise `Interrupted` if a stop was requested."""
    if _requests and not _postponements:
        raise Interrupted(_requests[0])


@contextmanager
def postponed() -> Iterator[None]:
    """Keep `stop_if_requested` from raising, during a step that must not be cut in two."""
    _postponements.append(None)
    try:
        yield
    finally:
        _postponements.pop()


@contextmanager
def deferred(signals: Iterable[int] = (signal.SIGINT, signal.SIGTERM)) -> Iterator[None]:
    """Turn `signals` into stop requests. A third Ctrl-C ends the process at once."""

    def record_request(signum: int, _frame: FrameType | None) -> None:
        request_stop(signum)
        if _requests.count(signal.SIGINT) >= 3:
            os._exit(128 + signal.SIGINT)

    main = threading.current_thread() is threading.main_thread()
    before = {}
    if main:  # Python lets no other thread set a handler
        before = {number: signal.signal(number, record_request) for number in signals}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        _requests.clear()
