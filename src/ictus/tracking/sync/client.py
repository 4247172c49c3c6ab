"""Hand requests to the sync service, follow their results, and warn when MLflow fails."""

import shlex
import shutil
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ictus.base import stopping
from ictus.base.messages import inform, warn
from ictus.base.text import redact
from ictus.base.user_traceback import debugging
from ictus.tracking.store import Store
from ictus.tracking.sync.messages import SyncRequest, SyncResult, UploadResult, describe_error
from ictus.tracking.sync.process import (
    Channel,
    ProcessChannel,
    SyncProcessLost,
    ThreadChannel,
    heartbeat_path,
)
from ictus.tracking.views.types import copy_folder

SERVER_TIMEOUT_S = 30.0
"""How long a tracking server or an artifact store may stay silent before ictus stops waiting."""
MAX_PENDING = 64
"""The most requests that wait for MLflow, and the most that wait for the artifact store."""
_SQLITE_TIMEOUT_S = 600.0
_STOP_TIMEOUT_S = 10.0
_SLOWEST_UPLOAD_BYTES_PER_S = 200_000
_UPLOAD_RETRY_AFTER_S = 60.0

_clients: dict[Store, "SyncClient"] = {}
_failing_stores: set[Store] = set()


@dataclass
class _Pending:
    request: SyncRequest
    on_failure: Callable[[], None] | None
    staging: Path | None = None
    """The temporary folder that holds the request's files."""
    staged_bytes: int = 0

    def remove_files(self) -> None:
        if self.staging:
            shutil.rmtree(self.staging, ignore_errors=True)


class SyncClient:
    """The worker's end of the sync service. Only one thread at a time may use it."""

    def __init__(self, store: Store) -> None:
        self._store, self._address = store, redact(store.uri)
        self._channel: Channel | None = None
        self._sending: deque[_Pending] = deque()
        self._uploading: deque[_Pending] = deque()
        self._upload_began = self._uploads_paused_until = 0.0
        self._uploads_hang = False
        self._warned: set[str] = set()
        self.last_result = SyncResult()

    @property
    def pending(self) -> int:
        """The number of requests whose values MLflow has not taken yet."""
        return len(self._sending)

    @property
    def is_blocked(self) -> bool:
        """Whether the last request failed, or found the experiment deleted."""
        return self.last_result.deleted or bool(self.last_result.error)

    @property
    def accepts_files(self) -> bool:
        """Whether the artifact store works and keeps up, so that files are worth preparing."""
        paused = self._uploads_hang or time.monotonic() < self._uploads_paused_until
        return not paused and len(self._uploading) < MAX_PENDING

    def pending_uploads(self, key: str) -> set[str]:
        """Return the labels of the files that are on their way to the run with this key."""
        waiting = (*self._sending, *self._uploading)
        return {label for pending in waiting for label in pending.request.uploads.get(key, ())}

    def submit(self, request: SyncRequest, on_failure: Callable[[], None] | None = None) -> None:
        """Queue a request. `on_failure` is called later if its values do not arrive."""
        if request.retry_now:
            self._uploads_paused_until = 0.0
        pending = _Pending(request, on_failure)
        if request.uploads:
            self._stage_files(pending)
        self._channel = self._channel or self._start()
        self._sending.append(pending)
        self._channel.send(request)
        self.collect()

    def collect(self, wait_s: float = 0.0) -> None:
        """Take the results that have come, waiting at most `wait_s` for the first."""
        try:
            while self._channel and (result := self._channel.receive(wait_s)):
                if isinstance(result, SyncResult):
                    self._take_result(result)
                else:
                    self._take_upload_result(result)
                wait_s = 0.0
        except SyncProcessLost:
            self._give_up("the process that talks to it ended")

    def wait_for_values(self, at_most: int = 0) -> None:
        """Wait until `at_most` requests are pending. Give up if MLflow takes nothing for long."""
        timeout_s = _SQLITE_TIMEOUT_S if self._store.database else SERVER_TIMEOUT_S
        progress, progressed_at, stop_at = (0, 0), time.monotonic(), None
        while len(self._sending) > at_most:
            heartbeat = heartbeat_path(self._sending[0].request.folder)
            now = (len(self._sending), heartbeat.stat().st_mtime_ns if heartbeat.exists() else 0)
            if now != progress:
                progress, progressed_at = now, time.monotonic()
            if stop_at is None and stopping.requested():
                stop_at = time.monotonic() + _STOP_TIMEOUT_S
            if time.monotonic() - progressed_at > timeout_s:
                self._give_up(f"no answer in {timeout_s:.0f} s")
            elif stop_at and time.monotonic() > stop_at:
                self._give_up("no answer before the stop")
            self.collect(0.1)

    def wait_for_uploads(self) -> None:
        """Wait for the pending uploads, unless the artifact store hangs or a stop is requested."""
        self.collect()
        while self._uploading and not self._uploads_hang and not stopping.requested():
            transfer_s = self._uploading[0].staged_bytes / _SLOWEST_UPLOAD_BYTES_PER_S
            waited_s = time.monotonic() - self._upload_began
            if waited_s > SERVER_TIMEOUT_S + transfer_s:
                self._uploads_hang = True
                self._warn_of_uploads(f"no answer in {SERVER_TIMEOUT_S:.0f} s")
            self.collect(0.1)

    def close(self) -> None:
        """Stop the service and drop the pending requests. The next request starts it again."""
        if self._channel:
            self._channel.close()
        self._channel = None
        for queue in (self._sending, self._uploading):
            while queue:
                queue.pop().remove_files()

    def _start(self) -> Channel:
        if debugging() or (self._store.database and "mlflow" in sys.modules):
            return ThreadChannel(self._store)
        return ProcessChannel()

    def _stage_files(self, pending: _Pending) -> None:
        """Write the files here, because assembling a detector needs torch and the user's code."""
        pending.staging = staging = Path(tempfile.mkdtemp(prefix="ictus-"))
        uploads = pending.request.uploads
        try:
            for by_label in uploads.values():
                for label, upload in by_label.items():
                    folder = Path(tempfile.mkdtemp(dir=staging))
                    upload.write(folder)
                    by_label[label] = replace(upload, write=partial(copy_folder, folder))
            pending.staged_bytes = sum(path.stat().st_size for path in staging.rglob("*"))
        except Exception as error:  # with a full disk or a damaged stage, the metrics still go
            uploads.clear()
            self._warn_of_uploads(describe_error(error))

    def _give_up(self, error: str) -> None:
        while self._sending:
            self._take_result(SyncResult(error=error))
        self.close()

    def _take_result(self, result: SyncResult) -> None:
        pending, self.last_result = self._sending.popleft(), result
        if result.delivered and pending.request.uploads:
            if not self._uploading:
                self._upload_began = time.monotonic()
            self._uploading.append(pending)
        else:
            pending.remove_files()
        if not result.delivered and pending.on_failure:
            pending.on_failure()
        self._report(result, shlex.quote(pending.request.folder.name))

    def _take_upload_result(self, result: UploadResult) -> None:
        self._uploading.popleft().remove_files()
        self._upload_began, self._uploads_hang = time.monotonic(), False
        if result.error:
            self._uploads_paused_until = time.monotonic() + _UPLOAD_RETRY_AFTER_S
            self._warn_of_uploads(result.error)

    def _report(self, result: SyncResult, name: str) -> None:
        if result.other_name:
            inform(f"MLflow already has an experiment {name}, so this one is {result.other_name}.")
        if result.error:
            _failing_stores.add(self._store)
            self._warn_once(
                "values",
                f"MLflow at {self._address} took no data ({result.error}). "
                "No work is lost, and ictus will send it later.",
            )
        else:
            _failing_stores.discard(self._store)
            self._warned.discard("values")
        if result.deleted:
            self._warn_once(
                "deleted",
                f"The MLflow experiment of {name} was deleted, and stays so. To see its runs "
                f"again: mlflow experiments restore -x {result.experiment.partition('@')[0]}, "
                f"then ictus resume {name}.",
            )

    def _warn_of_uploads(self, error: str) -> None:
        self._warn_once(
            "files", f"MLflow at {self._address} takes metrics, but no artifacts ({error})."
        )

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warn(message)


@contextmanager
def sync_client(store: Store) -> Iterator[SyncClient]:
    """Yield the client for a store. Nested uses share one, and so start one sync process."""
    if store in _clients:
        yield _clients[store]
        return
    _clients[store] = SyncClient(store)
    try:
        yield _clients[store]
    finally:
        _clients.pop(store).close()


def is_failing(store: Store) -> bool:
    """Return whether the last request that this process sent to the store failed."""
    return store in _failing_stores
