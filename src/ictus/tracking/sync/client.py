"""The parcels that are on their way to MLflow, and what became of them."""

import shutil
import tempfile
import time
from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path

from ictus.base import stopping
from ictus.base.messages import warn
from ictus.base.text import redact
from ictus.tracking.sync.process import SyncProcess, SyncProcessLost
from ictus.tracking.sync.tracker import SyncRequest, SyncResult, heartbeat_path
from ictus.tracking.views.types import RunView, copy_folder

SERVER_PATIENCE_S = 30.0
_LOCAL_PATIENCE_S = 600.0
_STOPPING_PATIENCE_S = 10.0


class Outbox:
    def __init__(self, courier: SyncProcess) -> None:
        self._courier = courier
        self._out: deque[tuple[SyncRequest, int | None, Path | None]] = deque()
        self._warned: set[str] = set()
        self.last = SyncResult()
        self.returned: set[int] = set()
        """The trials whose parcels did not arrive."""

    def __len__(self) -> int:
        return len(self._out)

    def post(self, parcel: SyncRequest, number: int | None = None) -> None:
        """`number` is that of a trial which has ended."""
        scratch = None
        if parcel.run and number is not None:
            scratch = Path(tempfile.mkdtemp(prefix="ictus-"))
            try:
                _write_files(parcel.run.view, scratch)
            except Exception as error:  # a full disk, a damaged stage: the metrics still go
                self._note(parcel, number, SyncResult(self.last.store or "?", str(error)))
                parcel = replace(parcel, run=replace(parcel.run, version=str(time.time())))
        self._out.append((parcel, number, scratch))
        self._courier.take(parcel)
        self.collect()

    def collect(self, wait_s: float = 0.0) -> None:
        try:
            while self._out and (receipt := self._courier.receipt(wait_s)):
                self._settle(receipt)
                wait_s = 0.0
        except SyncProcessLost:
            self._give_up("the process that talks to it ended")

    def wait(self, until: int = 0) -> None:
        """Until only so many parcels are out. It gives up on an MLflow that takes nothing more."""
        since, seen = time.monotonic(), (0, 0)
        stopped = None
        while len(self._out) > until:
            parcel = self._out[0][0]
            pulse = heartbeat_path(parcel.folder)
            now = (len(self._out), pulse.stat().st_mtime_ns if pulse.exists() else 0)
            if now != seen:
                since, seen = time.monotonic(), now
            stopped = stopped or (stopping.requested() and time.monotonic())
            patience_s = _LOCAL_PATIENCE_S if parcel.store.database else SERVER_PATIENCE_S
            if time.monotonic() - since > patience_s:
                self._give_up(f"no answer in {patience_s:.0f} s")
            elif stopped and time.monotonic() - stopped > _STOPPING_PATIENCE_S:
                self._give_up("no answer before the stop")
            self.collect(0.1)

    def discard(self) -> None:
        for _, _, scratch in self._out:
            if scratch:
                shutil.rmtree(scratch, ignore_errors=True)
        if self._out:
            self._courier.dismiss()
        self._out.clear()

    def _give_up(self, trouble: str) -> None:
        self._courier.dismiss()
        while self._out:
            self._settle(SyncResult(trouble=trouble))

    def _settle(self, receipt: SyncResult) -> None:
        parcel, number, scratch = self._out.popleft()
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        self.last = receipt
        self._note(parcel, number, receipt)

    def _note(self, parcel: SyncRequest, number: int | None, receipt: SyncResult) -> None:
        if not receipt.store and number is not None:
            self.returned.add(number)
        if receipt.store:
            self._warned.discard("down")
        where = redact(parcel.store.uri)
        if receipt.binned:
            kind = "binned"
            text = (
                f"The MLflow experiment of {parcel.folder.name} was deleted, and stays so. To see "
                f"its runs again: mlflow experiments restore -x {receipt.store.partition('@')[0]}, "
                f"then ictus resume {parcel.folder.name}."
            )
        elif receipt.store:
            kind = "files"
            text = f"MLflow at {where} takes metrics, but no artifacts ({receipt.trouble})."
        else:
            kind = "down"
            text = (
                f"MLflow at {where} took no data ({receipt.trouble}). "
                "Training goes on, and ictus will send it later."
            )
        if (receipt.trouble or receipt.binned) and kind not in self._warned:
            self._warned.add(kind)
            warn(text)


def _write_files(view: RunView, scratch: Path) -> None:
    """Putting a detector together needs torch and its random state, so it is done here."""
    views, wanted = [view], []
    for one in views:
        views += one.children
        for writers in (one.artifacts, one.models):
            wanted += [(writers, label, write) for label, write in writers.items()]
            writers.clear()
    for index, (writers, label, write) in enumerate(wanted):
        (folder := scratch / str(index)).mkdir()
        write(folder)
        writers[label] = partial(copy_folder, folder)
