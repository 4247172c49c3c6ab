"""List the processes that work on a launch, and pass stop requests between them.

Each process holds a lock beside its entry in `workers/`. Its death releases the lock.
"""

import os
import signal
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from ictus.base import stopping
from ictus.base.background import repeating
from ictus.base.errors import IctusError
from ictus.base.files import lock, try_lock, write_json
from ictus.base.messages import activity
from ictus.base.record import Record, read_record

_BEAT_S = 0.5


class Heartbeat(Record):
    """The entry of one live process, which says what it is doing."""

    role: Literal["worker", "launcher"]
    host: str
    pid: int
    activity: str = ""
    cores: list[int] = []
    """The cores that it may run on. Empty where the system does not say."""


def live_processes(folder: Path) -> list[Heartbeat]:
    """Return the processes that work on the launch, and remove the entries of dead ones."""
    found = []
    for path in sorted((folder / "workers").glob("*.json")):
        with suppress(OSError, IctusError):
            if free := try_lock(path.with_suffix(".lock")):
                _remove(path)
                free.release()
            else:
                found.append(read_record(Heartbeat, path))
    return found


def sharing_my_cores(folder: Path) -> int:
    """Count the workers that share this one's cores, itself included.

    Workers on one machine need not share them, because Slurm may give each job its own.
    """
    host, mine = socket.gethostname(), set(_my_cores())
    here = (p for p in live_processes(folder) if p.role == "worker" and p.host == host)
    return sum(not p.cores or not mine.isdisjoint(p.cores) for p in here)


def _my_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def stop_file(folder: Path, token: str) -> Path:
    """Return the file by which a launcher asks its workers to stop."""
    return folder / "workers" / f"{token}.stop"


@contextmanager
def register_worker(
    folder: Path, role: Literal["worker", "launcher"], token: str, parent: int | None = None
) -> Iterator[None]:
    """List this process as live for the length of the block, and pass on stop requests.

    A launcher's request reaches its workers, on any machine, through the file named by `token`.
    A worker also stops when `parent`, the process that started it, is gone.
    """
    path, stop = folder / "workers" / f"{uuid.uuid4().hex[:12]}.json", stop_file(folder, token)
    me = Heartbeat(role=role, host=socket.gethostname(), pid=os.getpid(), cores=_my_cores())
    me.activity = activity()

    def beat() -> None:
        if role == "launcher" and stopping.requested():
            stop.touch()
        elif not stopping.requested() and (stop.exists() or parent not in (None, os.getppid())):
            stopping.request_stop(signal.SIGINT)
        if me.activity != activity():
            me.activity = activity()
            write_json(path, me.model_dump(), sync=False)

    with lock(path.with_suffix(".lock")):
        write_json(path, me.model_dump(), sync=False)
        try:
            with repeating(beat, _BEAT_S):
                yield
        finally:
            _remove(path)


def wait_a_moment() -> None:
    """Sleep for one heartbeat, and then stop if that was requested."""
    time.sleep(_BEAT_S)
    stopping.stop_if_requested()


def _remove(path: Path) -> None:
    path.unlink(missing_ok=True)
    path.with_suffix(".lock").unlink(missing_ok=True)
