"""How long a launch has run, over all its starts, and how long it still needs."""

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
    """One worker's time. Each has a file and a clock of its own, so machines need not agree."""

    launch_s: float = 0.0
    """How long the launch had run when this was written."""
    worked_s: float = 0.0
    done: float = 0.0
    """How many trials' worth it did in that time."""
    round_: int = -1
    under_way: float = 0.0
    """How many trials' worth is done of the round that starts with this trial."""


class Clock:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "clock" / f"{uuid.uuid4().hex[:12]}.json"
        self._zero = time.monotonic() - spent_s(folder)
        self._shift = WorkInterval()

    @property
    def spent_s(self) -> float:
        return time.monotonic() - self._zero

    def note(self) -> None:
        self._shift.launch_s = self.spent_s
        write_json(self._path, self._shift.model_dump(), sync=False)

    @contextmanager
    def working(self, first: int, progress: Callable[[], float]) -> Iterator[None]:
        """`progress` says how many trials' worth of the round is done."""
        before, began, at_first = self._shift, time.monotonic(), progress()

        def tick() -> None:
            now = progress()
            self._shift = WorkInterval(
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
    return max((shift.launch_s for shift in _shifts(folder)), default=0.0)


def is_out_of_time(launch: Launch, now_s: float | None = None) -> bool:
    limit = launch.plan.timeout_s
    return limit is not None and (spent_s(launch.folder) if now_s is None else now_s) >= limit


def time_left_s(launch: Launch, workers: int) -> float | None:
    """At the pace so far; None until there is one."""
    shifts, trials = _shifts(launch.folder), launch.trials()
    if not (done := sum(shift.done for shift in shifts)):
        return None
    running = {trial.number for trial in trials if trial.state == "running"}
    under_way = {s.round_: s.under_way for s in sorted(shifts, key=lambda s: s.under_way)}
    in_hand = len(running) - sum(part for first, part in under_way.items() if first in running)
    each_s = sum(shift.worked_s for shift in shifts) / done / max(1, workers)
    left_s = (in_hand + launch.plan.total - len(trials)) * each_s
    if (limit := launch.plan.timeout_s) is not None:
        left_s = min(left_s, max(limit - spent_s(launch.folder), in_hand * each_s))
    return max(0.0, left_s)


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


def _shifts(folder: Path) -> list[WorkInterval]:
    shifts = []
    for path in (folder / "clock").glob("*.json"):
        with suppress(OSError, IctusError):
            shifts.append(read_record(WorkInterval, path))
    return shifts
