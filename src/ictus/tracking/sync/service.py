"""Carry out sync requests on two threads: one for values, and one for files.

The artifact store is a service of its own, which may hang while the tracking store works.
"""

import threading
from collections.abc import Callable
from queue import SimpleQueue

from ictus.tracking.sync.messages import SyncRequest, SyncResult, TrialUpdate, UploadResult
from ictus.tracking.sync.tracker import Tracker
from ictus.tracking.sync.uploader import Uploader

THREAD_PREFIX = "ictus-sync-"


class SyncService:
    """Works through requests in order, and passes each result to `reply` from its own threads."""

    def __init__(self, reply: Callable[[SyncResult | UploadResult], None]) -> None:
        self._reply, self._reply_lock = reply, threading.Lock()
        self._tracker, self._uploader = Tracker(), Uploader()
        self._requests: SimpleQueue[SyncRequest | None] = SimpleQueue()
        self._uploads: SimpleQueue[tuple[SyncRequest, TrialUpdate] | None] = SimpleQueue()
        self._closed = False
        for name, work in (("values", self._send_values), ("files", self._send_files)):
            threading.Thread(target=work, name=THREAD_PREFIX + name, daemon=True).start()

    def submit(self, request: SyncRequest) -> None:
        """Queue a request, and return at once."""
        self._requests.put(request)

    def close(self) -> None:
        """Drop the queued requests. Each thread ends once its current call to MLflow returns."""
        self._closed = True
        self._requests.put(None)
        self._uploads.put(None)

    def _send_values(self) -> None:
        while (request := self._requests.get()) and not self._closed:
            if request.retry_now:
                self._uploader.retry_now()
            result = self._tracker.send(request)
            self._answer(result)
            if result.delivered and isinstance(request.change, TrialUpdate) and request.uploads:
                self._uploads.put((request, request.change))

    def _send_files(self) -> None:
        while (job := self._uploads.get()) and not self._closed:
            self._answer(self._uploader.send(*job))

    def _answer(self, result: SyncResult | UploadResult) -> None:
        with self._reply_lock:
            self._reply(result)
