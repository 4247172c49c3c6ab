"""Bring MLflow in line with parcels of views, through crashes, outages and the user's changes."""

import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base.files import lock, write_json
from ictus.base.quiet import quiet
from ictus.base.text import redact
from ictus.launch.sync_state import read_sync_state
from ictus.tracking.store import Store
from ictus.tracking.views.types import ExperimentView, RunView

if TYPE_CHECKING:
    from mlflow import MlflowClient

    from ictus.tracking.sync.runs import Sent

_PAUSE_S, _ARTIFACTS_PAUSE_S = 10.0, 60.0


@dataclass(frozen=True)
class RunRequest:
    view: RunView
    ledger: Path
    version: str
    record: tuple[Path, bytes]
    """The trial's file and what it held. If that has changed, a newer parcel is on its way."""


@dataclass(frozen=True)
class SyncRequest:
    store: Store
    folder: Path
    experiment: ExperimentView
    run: RunRequest | None = None
    """Without one, the experiment itself is brought up to date."""
    insist: bool = False
    """Try even if MLflow failed a moment ago."""


@dataclass(frozen=True)
class SyncResult:
    store: str = ""
    """The identity of the experiment; empty if MLflow took nothing."""
    trouble: str = ""
    """With a `store`, it concerns only the artifacts."""
    binned: bool = False


def heartbeat_path(folder: Path) -> Path:
    """Touched whenever MLflow takes something, which tells slow from stuck."""
    return folder / "tracking" / ".pulse"


class Tracker:
    """Each trial has a ledger of what MLflow holds, marked unsure while a write is under way."""

    def __init__(self) -> None:
        self._sessions: dict[tuple[Store, str], tuple[MlflowClient, str]] = {}
        self._had_runs: dict[str, bool] = {}
        """By experiment, when first met. Its ledgers may be lost, or be those of an older copy."""
        self._failure, self._retry_at = SyncResult(), 0.0
        self._artifact_trouble, self._artifacts_at = "", 0.0

    def deliver(self, parcel: SyncRequest) -> SyncResult:
        if parcel.insist:
            self._retry_at = self._artifacts_at = 0.0
        if time.monotonic() < self._retry_at:
            return self._failure
        try:
            with quiet("mlflow", "alembic", "urllib3"):
                parcel.store.import_client()
                with lock(parcel.folder / "tracking" / ".lock"):
                    return self._deliver(parcel)
        except Exception as error:  # MLflow, SQLAlchemy and requests each raise their own kinds
            self._sessions.clear()
            self._failure = SyncResult(trouble=_cause(error))
            self._retry_at = time.monotonic() + _PAUSE_S
            return self._failure

    def _deliver(self, parcel: SyncRequest) -> SyncResult:
        from mlflow.exceptions import MlflowException

        from ictus.tracking.sync import experiments

        key = parcel.store, parcel.experiment.launch_id
        if parcel.run and key in self._sessions:
            try:
                return self._sync(*self._sessions[key], parcel.folder, parcel.run)
            except MlflowException as error:
                # The user may have deleted the run or the experiment. Ask, and try once more.
                if error.error_code not in ("INVALID_PARAMETER_VALUE", "RESOURCE_DOES_NOT_EXIST"):
                    raise
        client = self._sessions.pop(key)[0] if key in self._sessions else parcel.store.connect()
        found = experiments.find_or_make(client, parcel.store, parcel.folder, parcel.experiment)
        if found.lifecycle_stage == "deleted":
            return SyncResult(experiments.identity(found), binned=True)
        self._sessions[key] = client, experiments.identity(found)
        if experiments.identity(found) not in self._had_runs:
            self._had_runs[experiments.identity(found)] = experiments.has_runs(client, found)
        experiments.describe(client, found, parcel.experiment)
        if not parcel.run:
            return SyncResult(experiments.identity(found))
        return self._sync(*self._sessions[key], parcel.folder, parcel.run)

    def _sync(
        self, client: "MlflowClient", store: str, folder: Path, run: RunRequest
    ) -> SyncResult:
        from ictus.tracking.sync import runs

        ledger, experiment = read_sync_state(run.ledger), store.partition("@")[0]
        unsure = ledger.get("unsure") or ledger.get("store") != store
        unsure = unsure if ledger else self._had_runs[store]
        current = not unsure and ledger.get("version") == run.version
        if current or run.record[0].read_bytes() != run.record[1]:
            return SyncResult(store)
        entries = ledger.get("runs", {}) if ledger.get("store") == store else {}
        known = {key: runs.Sent(**entry) for key, entry in entries.items()}
        write_json(run.ledger, ledger | {"unsure": True}, sync=False)
        whole, deleted = [], []

        def send(view: RunView, parent: str | None) -> None:
            sent = known.get(view.key)
            if unsure:
                sent = runs.find(client, experiment, view, sent)
            known[view.key] = sent = sent or runs.create(client, experiment, view, parent)
            if sent.status == runs.DELETED:
                return deleted.append(view.key)
            for child in view.children:
                send(child, sent.run_id)
            whole.append(self._send_files(client, experiment, view, sent))
            runs.update(client, view, sent)
            return heartbeat_path(folder).touch()

        send(run.view, None)
        ledger = {
            "store": store,
            "version": run.version if all(whole) else "",
            "run_id": known[run.view.key].run_id,
            "experiment_id": experiment,
            "runs": {key: asdict(sent) for key, sent in known.items()},
        }
        # A deleted run is asked about each time, as the user may restore it.
        write_json(run.ledger, ledger | {"unsure": bool(deleted)}, sync=False)
        return SyncResult(store, "" if all(whole) else self._artifact_trouble)

    def _send_files(
        self, client: "MlflowClient", experiment: str, view: RunView, sent: "Sent"
    ) -> bool:
        """The artifact store is another service, whose failure must not hold back the metrics."""
        from ictus.tracking.sync import runs

        if time.monotonic() >= self._artifacts_at:
            try:
                runs.send_files(client, experiment, view, sent)
            except Exception as error:
                # If it is the run that is refused, sending its values is about to say so.
                if getattr(error, "error_code", "") != "INVALID_PARAMETER_VALUE":
                    self._artifacts_at = time.monotonic() + _ARTIFACTS_PAUSE_S
                self._artifact_trouble = _cause(error)
        return not runs.missing_files(view, sent)


def _cause(error: Exception) -> str:
    return redact(" ".join(str(error).split()))[:200] or type(error).__name__
