"""Run the sync service in a process of its own, or in threads of this one.

A process is the default. Importing MLflow and writing to a database would hold the interpreter's
lock against training, and a process that hangs can be ended.
"""

import gc
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from ictus.base.imports import without_collection

if TYPE_CHECKING:
    from ictus.tracking.store import Store
    from ictus.tracking.sync.messages import SyncRequest, SyncResult, UploadResult

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR2)
_NOISY_LOGGERS = ("mlflow", "alembic", "urllib3")


class SyncProcessLost(Exception):
    """The sync process has ended, so no pending request will get a result."""


class Channel(Protocol):
    """A connection to a sync service that has been started."""

    def send(self, request: "SyncRequest") -> None:
        """Hand over a request without waiting for MLflow."""

    def receive(self, wait_s: float) -> "SyncResult | UploadResult | None":
        """Return the next result, or None if there is none within `wait_s`."""

    def close(self) -> None:
        """Stop the service, and drop what it has not sent."""


def heartbeat_path(folder: Path) -> Path:
    """Return the file that is touched whenever MLflow takes a run, which tells slow from stuck."""
    return folder / "tracking" / ".heartbeat"


class ThreadChannel:
    """Runs the service in this process, which saves importing MLflow a second time."""

    def __init__(self, store: "Store") -> None:
        store.import_client()  # two threads that import at once can deadlock
        from ictus.tracking.sync.service import SyncService

        # `quiet` would also change the filters of `warnings`, which the user's thread shares.
        self._levels = {name: logging.getLogger(name).level for name in _NOISY_LOGGERS}
        for name in _NOISY_LOGGERS:
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._results: queue.SimpleQueue[SyncResult | UploadResult] = queue.SimpleQueue()
        self._service = SyncService(self._results.put)

    def send(self, request: "SyncRequest") -> None:
        """Hand over a request without waiting for MLflow."""
        self._service.submit(request)

    def receive(self, wait_s: float) -> "SyncResult | UploadResult | None":
        """Return the next result, or None if there is none within `wait_s`."""
        try:
            return self._results.get(timeout=wait_s)
        except queue.Empty:
            return None

    def close(self) -> None:
        """Stop the service, and restore the levels of the loggers."""
        self._service.close()
        for name, level in self._levels.items():
            logging.getLogger(name).setLevel(level)


class ProcessChannel:
    """Runs the service in a child process, which ends when this process does."""

    def __init__(self) -> None:
        self._pipe, child_pipe = Pipe()
        # The child inherits the mask, so it can still record a stop that reaches the whole group.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __spec__.name, str(child_pipe.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[child_pipe.fileno()],
                env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            child_pipe.close()

    def send(self, request: "SyncRequest") -> None:
        """Hand over a request without waiting for MLflow."""
        with suppress(OSError):  # `receive` reports the death of the process
            self._pipe.send(request)

    def receive(self, wait_s: float) -> "SyncResult | UploadResult | None":
        """Return the next result, or None if there is none within `wait_s`."""
        try:
            return self._pipe.recv() if self._pipe.poll(wait_s) else None
        except (EOFError, OSError):
            raise SyncProcessLost from None

    def close(self) -> None:
        """End the process at once. The sync state allows for a write that is cut short."""
        self._pipe.close()
        self._process.kill()
        self._process.wait()


def _serve(pipe: Connection) -> None:
    """Be the sync process. The pipe is read from the start, so the worker never blocks on it."""
    received: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                received.put(pipe.recv_bytes())
        os._exit(0)  # the worker is gone

    threading.Thread(target=listen, daemon=True).start()
    with without_collection():
        from ictus.tracking.sync.service import SyncService
        from ictus.tracking.template import build_in_this_process
    gc.set_threshold(50_000)  # SQLAlchemy makes many short-lived objects for each row
    build_in_this_process()
    service = SyncService(pipe.send)
    request = pickle.loads(received.get())
    request.store.import_client()
    while True:
        service.submit(request)
        request = pickle.loads(received.get())


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
