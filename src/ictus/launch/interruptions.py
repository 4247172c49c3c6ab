"""Tell running trials from interrupted ones, and keep pauses out of a trial's duration.

A trial's record says `running` until its round ends, and a killed worker cannot change that. The
worker's lock on the round dies with it, so a free lock means that the trial was interrupted.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ictus.base.background import repeating
from ictus.base.files import read_json, try_lock, write_bytes
from ictus.launch.folder import Launch
from ictus.launch.heartbeat import live_processes
from ictus.trial.record import Trial

_TICK_S = 1.0


def interrupted_trials(launch: Launch) -> set[int]:
    """Return the numbers of the unfinished trials that no worker is working on.

    Do not call it while holding the launch's lock.
    """
    unfinished = {trial.number for trial in launch.trials() if trial.state == "running"}
    if not unfinished or not live_processes(launch.folder):
        return unfinished
    abandoned: set[int] = set()
    # Workers claim rounds under the launch's lock, so none of them sees this probe as an owner.
    with launch.lock():
        for path, numbers in _open_rounds(launch.folder).items():
            if probe := try_lock(path.with_suffix(".lock")):
                probe.release()
                abandoned.update(numbers)
    return unfinished & abandoned


def trial_states(launch: Launch) -> dict[int, str]:
    """Return each trial's state as users see it, which is its stored one or `interrupted`."""
    interrupted = interrupted_trials(launch)
    return {
        trial.number: "interrupted" if trial.number in interrupted else trial.state
        for trial in launch.trials()
    }


@contextmanager
def timing_round(folder: Path, trials: Sequence[Trial]) -> Iterator[None]:
    """Record the time spent on a round over all attempts, and set each trial's `paused_s`."""
    path = _work_time_path(folder, trials[0].number)
    earlier_s, began = _read_seconds(path), time.monotonic()
    for trial in trials:
        trial.paused_s = max(0.0, time.time() - trial.started_s - earlier_s)

    def save() -> None:
        write_bytes(path, f"{earlier_s + time.monotonic() - began:.3f}".encode(), sync=False)

    try:
        with repeating(save, _TICK_S):
            yield
    finally:
        with suppress(OSError):  # a full disk is reported by the work itself
            save()


def worked_s(folder: Path, number: int) -> float:
    """Return how many seconds have been spent so far on an unfinished trial."""
    for numbers in _open_rounds(folder).values():
        if number in numbers:
            return _read_seconds(_work_time_path(folder, numbers[0]))
    return 0.0


def _open_rounds(folder: Path) -> dict[Path, list[int]]:
    rounds = {}
    for path in (folder / "rounds").glob("*.json"):
        with suppress(FileNotFoundError):  # the round has just ended
            rounds[path] = read_json(path)["numbers"]
    return rounds


def _work_time_path(folder: Path, first_trial: int) -> Path:
    return folder / "clock" / f"round-{first_trial}.seconds"


def _read_seconds(path: Path) -> float:
    try:
        return float(path.read_bytes())
    except (OSError, ValueError):
        return 0.0
