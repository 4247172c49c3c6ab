"""Upload the artifacts and models of runs that `Tracker` has created."""

import tempfile
import time
from pathlib import Path

from mlflow import MlflowClient

from ictus.base.files import lock, write_json
from ictus.launch.sync_state import DELETED, read_sync_state, uploaded_files, uploads_path
from ictus.tracking.model import log_model
from ictus.tracking.store import Store
from ictus.tracking.sync.messages import SyncRequest, TrialUpdate, UploadResult, describe_error
from ictus.tracking.views.types import Upload

_RETRY_AFTER_S = 60.0


class Uploader:
    """Sends files. It shares no lock with `Tracker`, so a hanging upload delays no metric."""

    def __init__(self) -> None:
        self._clients: dict[Store, MlflowClient] = {}
        self._failure, self._retry_at = UploadResult(), 0.0

    def retry_now(self) -> None:
        """Try the next upload even though the last one failed a moment ago."""
        self._retry_at = 0.0

    def send(self, request: SyncRequest, update: TrialUpdate) -> UploadResult:
        """Upload the request's files. After an error, uploads fail at once for a minute."""
        if time.monotonic() < self._retry_at:
            return self._failure
        try:
            if request.store not in self._clients:
                self._clients[request.store] = request.store.connect()
            with lock(uploads_path(update.state_path).with_name(".lock")):
                _upload_trial(self._clients[request.store], update)
        except Exception as error:  # each kind of artifact store raises its own kinds
            self._failure = UploadResult(describe_error(error))
            # This code means that the user has deleted the run, which says nothing of the store.
            if getattr(error, "error_code", "") != "INVALID_PARAMETER_VALUE":
                self._retry_at = time.monotonic() + _RETRY_AFTER_S
            return self._failure
        return UploadResult()


def _upload_trial(client: MlflowClient, update: TrialUpdate) -> None:
    state = read_sync_state(update.state_path)
    uploaded, path = uploaded_files(update.state_path, state), uploads_path(update.state_path)
    for key, uploads in update.uploads.items():
        run = state.get("runs", {}).get(key)
        if run is None or run["status"] == DELETED:
            continue
        missing = [upload for label, upload in uploads.items() if label not in uploaded[key]]
        if missing:
            _upload_run(client, state["experiment_id"], run["run_id"], missing)
            labels = sorted({*uploaded[key], *uploads})
            write_json(path, read_sync_state(path) | {run["run_id"]: labels}, sync=False)


def _upload_run(
    client: MlflowClient, experiment_id: str, run_id: str, uploads: list[Upload]
) -> None:
    if artifacts := [upload for upload in uploads if upload.model is None]:
        with tempfile.TemporaryDirectory(prefix="ictus-") as folder:
            for upload in artifacts:
                upload.write(Path(folder))
            client.log_artifacts(run_id, folder)
    for upload in uploads:
        if upload.model:
            log_model(client, experiment_id, run_id, upload.model, upload.write)
