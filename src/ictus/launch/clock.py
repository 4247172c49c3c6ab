"""Measure how long a launch has run over all its starts, and estimate the time left."""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ictus.base.background import repeating
from ictus.base.errors import IctusError
from ictus.base.files import write_json
from ictus.base.record import Record, read_record
from ictus.launch.folder import Launch

_TICK_S = 2.0


class WorkInterval(Record):
    """The time of one worker. Each has its own file and clock, so machines need not agree."""

    launch_s: float = 0.0
    """How long the launch had run when this was written."""
    worked_s: float = 0.0
    done: float = 0.0
    """How many trials' worth it did in that time."""
    round_: int = -1
    under_way: float = 0.0
    """How many trials' worth is done of the round that starts with this trial."""


class Clock:
    """Counts a launch's running time in one worker, and stores it in the launch folder."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "clock" / f"{uuid.uuid4().hex[:12]}.json"
        self._zero = time.monotonic() - spent_s(folder)
        self._interval = WorkInterval()

    @property
    def spent_s(self) -> float:
        """How long the launch has run by now."""
        return time.monotonic() - self._zero

    def note(self) -> None:
        """Store the time so far."""
        self._interval.launch_s = self.spent_s
        write_json(self._path, self._interval.model_dump(), sync=False)

    @contextmanager
    def working(self, first: int, progress: Callable[[], float]) -> Iterator[None]:
        """Store the time and progress every few seconds while a round runs.

        Args:
            first: The number of the round's first trial.
            progress: Returns how many trials' worth of the round is done.
        """
        before, began, at_first = self._interval, time.monotonic(), progress()

        def tick() -> None:
            now = progress()
            self._interval = WorkInterval(
                worked_s=before.worked_s + time.monotonic() - began,
                done=before.done + max(0.0, now - at_first),
                round_=first,
                under_way=now,
            )
            self.note()

        try:
            with repeating(tick, _TICK_S):
                yield
        finally:
            with suppress(OSError):
                tick()


def spent_s(folder: Path) -> float:
    """Return how long the launch in `folder` had run when a worker last stored the time."""
    return max((interval.launch_s for interval in _intervals(folder)), default=0.0)


def is_out_of_time(launch: Launch, now_s: float | None = None) -> bool:
    """Return whether a search has reached `search.timeout_s`, by the stored time or `now_s`."""
    limit = launch.plan.timeout_s
    return limit is not None and (spent_s(launch.folder) if now_s is None else now_s) >= limit


def time_left_s(launch: Launch, workers: int) -> float | None:
    """Estimate the time left from the speed so far. Return None until some work is done."""
    intervals, trials = _intervals(launch.folder), launch.trials()
    if not (done := sum(interval.done for interval in intervals)):
        return None
    running = {trial.number for trial in trials if trial.state == "running"}
    under_way = {s.round_: s.under_way for s in sorted(intervals, key=lambda s: s.under_way)}
    unfinished = len(running) - sum(part for first, part in under_way.items() if first in running)
    each_s = sum(interval.worked_s for interval in intervals) / done / max(1, workers)
    left_s = (unfinished + launch.plan.total - len(trials)) * each_s
    if (limit := launch.plan.timeout_s) is not None:
        left_s = min(left_s, max(limit - spent_s(launch.folder), unfinished * each_s))
    return max(0.0, left_s)


def duration_text(seconds: float) -> str:
    """Format a duration in seconds, minutes or hours."""
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


def _intervals(folder: Path) -> list[WorkInterval]:
    intervals = []
    for path in (folder / "clock").glob("*.json"):
        with suppress(OSError, IctusError):
            intervals.append(read_record(WorkInterval, path))
    return intervals
