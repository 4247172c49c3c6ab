"""Stop requests. A signal only sets a flag; work stops at the next point where it is saved."""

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


def request_stop(signum: int) -> None:
    _requests.append(signum)


def requested() -> int | None:
    """The signal that asked for a stop, if one did."""
    return _requests[0] if _requests else None


def stop_if_requested() -> None:
    if _requests:
        raise Interrupted(_requests[0])


@contextmanager
def deferred(signals: Iterable[int] = (signal.SIGINT, signal.SIGTERM)) -> Iterator[None]:
    """Turn `signals` into stop requests. A third Ctrl-C ends the process at once."""

    def note(signum: int, _frame: FrameType | None) -> None:
        request_stop(signum)
        if _requests.count(signal.SIGINT) >= 3:
            os._exit(128 + signal.SIGINT)

    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, note) for number in signals} if main else {}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        _requests.clear()
