"""Carry parcels to MLflow in a process of its own, so that training never waits for it.

A thread would not do: importing MLflow and talking to a database hold the interpreter's lock, and
a thread that hangs cannot be ended.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from ictus.base.imports import without_collection
from ictus.base.user_traceback import debugging

if TYPE_CHECKING:
    from ictus.tracking.store import Store
    from ictus.tracking.sync.tracker import SyncRequest, SyncResult

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR2)
_on_duty: dict["Store", "SyncProcess"] = {}


class SyncProcess:
    """Receipts come back in the order of the parcels. This one delivers on the spot."""

    def __init__(self) -> None:
        from ictus.tracking.sync.tracker import Tracker

        self._tracker, self._receipts = Tracker(), deque["SyncResult"]()

    def take(self, parcel: "SyncRequest") -> None:
        self._receipts.append(self._tracker.deliver(parcel))

    def receipt(self, wait_s: float) -> "SyncResult | None":
        return self._receipts.popleft() if self._receipts else None

    def dismiss(self) -> None:
        """Drop whatever is undelivered. The next parcel starts anew."""
        self._receipts.clear()


class _Process(SyncProcess):
    def __init__(self) -> None:
        self._line: Connection | None = None

    def take(self, parcel: "SyncRequest") -> None:
        with suppress(OSError):  # its death shows when the receipt is due
            (self._line or self._start()).send(parcel)

    def receipt(self, wait_s: float) -> "SyncResult | None":
        try:
            if self._line:
                return self._line.recv() if self._line.poll(wait_s) else None
        except (EOFError, OSError):
            self.dismiss()
        raise SyncProcessLost

    def dismiss(self) -> None:
        if self._line:
            self._line.close()
            self._process.kill()
            self._process.wait()
        self._line = None

    def _start(self) -> Connection:
        line, far_end = Pipe()
        # It inherits the mask, so it is still there to record a stop that reaches the whole group.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __spec__.name, str(far_end.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[far_end.fileno()],
                env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            far_end.close()
        self._line = line
        return line


class SyncProcessLost(Exception):
    """None of the parcels that are out will get a receipt."""


@contextmanager
def sync_process_for(store: "Store") -> Iterator[SyncProcess]:
    """Nested uses share one. A local store needs no process where MLflow is imported already."""
    if store in _on_duty:
        yield _on_duty[store]
        return
    on_the_spot = debugging() or (store.database and "mlflow" in sys.modules)
    _on_duty[store] = courier = SyncProcess() if on_the_spot else _Process()
    try:
        yield courier
    finally:
        _on_duty.pop(store).dismiss()


def _serve(line: Connection) -> None:
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                waiting.put(line.recv_bytes())
        os._exit(0)  # with its worker, in whatever it is doing: the ledgers allow for that

    threading.Thread(target=listen, daemon=True).start()
    with without_collection():
        from ictus.tracking.sync.tracker import Tracker
        from ictus.tracking.template import make_in_this_process
    make_in_this_process()
    tracker = Tracker()
    while True:
        line.send(tracker.deliver(pickle.loads(waiting.get())))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
