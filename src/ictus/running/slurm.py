"""Tell submitit when to stop waiting for a launch's Slurm jobs.

Left alone, it waits for every job in turn, even one still queued when the work is done, and learns
of a job's death only from Slurm's accounting, which not every cluster keeps.
"""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from submitit.slurm.slurm import SlurmInfoWatcher, SlurmJob

_SOONEST_S, _LATEST_S = 2, 60
_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}


class JobsGoneError(Exception):
    """Every job has ended, and one of them left no result."""

    def __init__(self, states: set[str]) -> None:
        super().__init__(", ".join(sorted(states - {"COMPLETED"})) or "no reason given")


@contextmanager
def watching_queue(over: Callable[[], bool]) -> Iterator[None]:
    """Await the jobs of this block as a group, and cancel queued ones once `over()` is true."""
    before, SlurmJob.watcher = SlurmJob.watcher, _QueueWatcher(over)
    try:
        yield
    finally:
        SlurmJob.watcher = before


class _QueueWatcher(SlurmInfoWatcher):
    def __init__(self, over: Callable[[], bool]) -> None:
        super().__init__(delay_s=_LATEST_S)
        self._over = over
        self._began, self._looked = time.monotonic(), float("-inf")
        self._states: set[str] | None = None  # until the queue has listed the jobs

    def is_done(self, job_id: str, mode: str = "standard") -> bool:
        """Return whether a job has ended, and raise an error once all have.

        submitit asks this each second, about a job whose result it has just failed to find.
        """
        # This uses an earlier look, so a result written just before the job's end is not missed.
        if self._states is not None and self._states <= _ENDED:
            raise JobsGoneError(self._states)
        now, over = time.monotonic(), self._over()
        pause_s = 0 if over else min((now - self._began) / 10, _LATEST_S)
        if now - self._looked >= max(pause_s, _SOONEST_S):
            self._looked = now
            self._look(job_id.partition("_")[0], cancel=over)
        # Jobs that the queue never listed, as on another cluster, are left to the accounting.
        return self._states is None and super().is_done(job_id, mode)

    def _look(self, array: str, *, cancel: bool) -> None:
        # Asking for the array by its id would fail once Slurm has forgotten it.
        listing = _slurm(
            "squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}", "-o", "%F %T"
        )
        if listing is None:
            return
        rows = (line.partition(" ") for line in listing.splitlines())
        states = {state for job, _, state in rows if job == array}
        if states or self._states is not None:
            self._states = states
        if cancel and states:
            _slurm("scancel", "--state=PENDING", array)


def _slurm(*words: str) -> str | None:
    """Run a Slurm command without the user's default filters. Return None if it fails."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        return subprocess.run(
            words, capture_output=True, text=True, check=True, env=environment, timeout=_LATEST_S
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
