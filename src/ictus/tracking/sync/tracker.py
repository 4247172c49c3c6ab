"""Send each request's values to MLflow exactly once, through crashes and outages.

A trial's sync state is marked `unsure` before a write and cleared after it. Whoever finds the mark
asks MLflow what arrived before sending anything more.
"""

import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from ictus.base.errors import IctusError
from ictus.base.files import lock, write_json
from ictus.launch.sync_state import DELETED, read_sync_state
from ictus.tracking.store import Store
from ictus.tracking.sync import experiments, runs
from ictus.tracking.sync.messages import (
    INTERRUPTED,
    SyncRequest,
    SyncResult,
    TrialInterruption,
    TrialUpdate,
    describe_error,
)
from ictus.tracking.sync.process import heartbeat_path
from ictus.tracking.sync.runs import RunState
from ictus.tracking.views.types import STATE_TAG

_FORMAT = 2
"""The version of the sync state. One of another version is rebuilt by asking MLflow."""
_RETRY_AFTER_S = 10.0
_DELETED_ERRORS = ("INVALID_PARAMETER_VALUE", "RESOURCE_DOES_NOT_EXIST")


@dataclass(frozen=True)
class _Connection:
    client: MlflowClient
    experiment: str
    """As `ID@CREATION_TIME`."""

    @property
    def experiment_id(self) -> str:
        return self.experiment.partition("@")[0]


class Tracker:
    """Sends experiments, runs, parameters, tags and metrics. `Uploader` sends the files."""

    def __init__(self) -> None:
        self._connections: dict[tuple[Store, str], _Connection] = {}
        self._had_runs: dict[str, bool] = {}
        """By experiment, whether it had runs when first seen. Their sync state may be lost."""
        self._failure, self._retry_at = SyncResult(), 0.0

    def send(self, request: SyncRequest) -> SyncResult:
        """Carry out a request. After an error, requests fail at once for a few seconds."""
        if not request.retry_now and time.monotonic() < self._retry_at:
            return self._failure
        self._retry_at = 0.0
        try:
            with lock(request.folder / "tracking" / ".lock"):
                return self._send(request)
        except Exception as error:  # MLflow, SQLAlchemy and requests each raise their own kinds
            self._connections.clear()
            self._failure, self._retry_at = failure(error), time.monotonic() + _RETRY_AFTER_S
            return self._failure

    def _send(self, request: SyncRequest) -> SyncResult:
        key = request.store, request.experiment.launch_id
        connection = self._connections.get(key)
        if connection and request.change:
            try:
                self._apply(connection, request.folder, request.change)
                return SyncResult(connection.experiment)
            except MlflowException as error:
                # The user may have deleted the run or the experiment, so look again and retry.
                if error.error_code not in _DELETED_ERRORS:
                    raise
        self._connections.pop(key, None)
        client = connection.client if connection else request.store.connect()
        result = self._update_experiment(client, request)
        if result.delivered:
            self._connections[key] = connection = _Connection(client, result.experiment)
            if request.change:
                self._apply(connection, request.folder, request.change)
        return result

    def _update_experiment(self, client: MlflowClient, request: SyncRequest) -> SyncResult:
        view, result = request.experiment, SyncResult()
        experiments.delete_again(client, request.folder)
        experiment = experiments.find(client, request.folder, view.launch_id)
        if experiment is None:
            if not request.may_create:
                return result
            experiment = experiments.create(client, request.store, request.folder, view)
            if experiment.name != view.name:
                result = SyncResult(other_name=experiment.name)
        experiments.remember(request.folder, experiment)
        result = replace(result, experiment=experiments.identity(experiment))
        if experiment.lifecycle_stage == "deleted":
            return replace(result, deleted=True)
        if result.experiment not in self._had_runs:
            self._had_runs[result.experiment] = experiments.has_runs(client, experiment)
        experiments.describe(client, experiment, view)
        return result

    def _apply(
        self, connection: _Connection, folder: Path, change: TrialUpdate | TrialInterruption
    ) -> None:
        stored = read_sync_state(change.state_path)
        same_experiment = stored.get("store") == connection.experiment
        if stored:
            unsure = stored.get("unsure") or not same_experiment or stored.get("format") != _FORMAT
        else:
            unsure = self._had_runs[connection.experiment]
        if not unsure and stored.get("version") == change.version:
            return
        if change.record_path.read_bytes() != change.record:
            return
        states = {}
        if same_experiment:
            states = {key: RunState.from_stored(run) for key, run in stored.get("runs", {}).items()}
        # A server may still carry out a request that timed out. It stores a point only once if
        # the time stamp is the same too, so a retry uses that of the write that it repeats.
        time_ms = stored.get("write_time_ms") or int(time.time() * 1000)
        under_way = {"version": "", "unsure": True, "write_time_ms": time_ms}
        write_json(change.state_path, stored | under_way, sync=False)
        if unsure:
            states = runs.recover(connection.client, connection.experiment_id, change.key, states)
        if isinstance(change, TrialUpdate):
            _update_runs(connection, folder, change, states, time_ms)
        else:
            _interrupt_runs(connection.client, change, states)
        done = {
            "format": _FORMAT,
            "store": connection.experiment,
            "version": change.version,
            "run_id": states[change.key].run_id if change.key in states else "",
            "experiment_id": connection.experiment_id,
            "runs": {key: asdict(state) for key, state in states.items()},
            # A deleted run is asked about each time, because the user may restore it.
            "unsure": any(state.status == DELETED for state in states.values()),
        }
        write_json(change.state_path, done, sync=False)


def failure(error: Exception) -> SyncResult:
    """Return the result for an error, and say what to do if the login was refused."""
    code = getattr(error, "error_code", "")
    if code == "UNAUTHENTICATED":
        advice = (
            "it refused the login; set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, "
            "or MLFLOW_TRACKING_TOKEN"
        )
        return SyncResult(error=advice, refused=True)
    if code == "PERMISSION_DENIED":
        advice = "it denied permission; ask its administrator to let your user write there"
        return SyncResult(error=advice, refused=True)
    return SyncResult(error=describe_error(error), refused=isinstance(error, IctusError))


def _update_runs(
    connection: _Connection,
    folder: Path,
    update: TrialUpdate,
    states: dict[str, RunState],
    time_ms: int,
) -> None:
    client, trial = connection.client, update.view
    if trial.key not in states:
        states[trial.key] = runs.create(client, connection.experiment_id, trial, None)
    if states[trial.key].status == DELETED:
        return
    # The trial's own run comes last, so that it ends only after all of its folds have.
    for view in [*trial.children, trial]:
        if view.key not in states:
            parent_id = states[trial.key].run_id
            states[view.key] = runs.create(client, connection.experiment_id, view, parent_id)
        if states[view.key].status != DELETED:
            runs.update(client, view, states[view.key], time_ms)
            states[view.key].files = update.file_labels[view.key]
            heartbeat_path(folder).touch()
    # After a resume, the view lacks the folds that it has not reached again. They follow the trial.
    for key in states.keys() - update.file_labels.keys():
        if states[key].status not in (trial.status, "FINISHED", DELETED):
            ended_s = trial.started_s + trial.duration_s
            runs.set_state(client, states[key], trial.status, trial.tags[STATE_TAG], ended_s)


def _interrupt_runs(
    client: MlflowClient, interruption: TrialInterruption, states: dict[str, RunState]
) -> None:
    for key, state in states.items():
        is_trial = key == interruption.key
        if state.status == "RUNNING" or (is_trial and state.status != DELETED):
            runs.set_state(client, state, "KILLED", INTERRUPTED, interruption.ended_s)
