"""Keep MLflow up to date, through crashes and outages, without ever holding up training."""

import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base.files import write_json
from ictus.base.messages import warn
from ictus.base.quiet import quiet
from ictus.base.text import redact
from ictus.launch.ledger import read_ledger
from ictus.tracking.run_view import RunView
from ictus.tracking.store import LAUNCH_TAG, Store

if TYPE_CHECKING:
    from mlflow import MlflowClient

_PAUSE_S = 10.0


class Tracker:
    """Each trial has a ledger of what MLflow holds, marked unsure while a write is under way."""

    def __init__(self, store: Store, experiment: str, launch_id: str) -> None:
        self.store, self._name, self._launch_id = store, experiment, launch_id
        self._session: tuple[MlflowClient, str, str] | None = None
        self._retry_at = 0.0
        self.trouble = ""

    def sync(
        self, path: Path, version: str, view: Callable[[], RunView], *, insist: bool = False
    ) -> bool:
        """Whether MLflow now shows `version` of a run. After a failure, it pauses for a while."""
        if time.monotonic() < self._retry_at and not insist:
            return False
        try:
            with quiet("mlflow", "alembic", "urllib3"):
                self._sync(path, version, view)
        except Exception as error:  # MLflow, SQLAlchemy and requests each raise their own kinds
            cause = redact(" ".join(str(error).split()))[:200]
            if not self.trouble:
                warn(
                    f"MLflow at {redact(self.store.uri)} took no data ({cause}). "
                    "Training goes on, and ictus will send it later."
                )
            self.trouble, self._session = cause or type(error).__name__, None
            self._retry_at = time.monotonic() + _PAUSE_S
            return False
        self.trouble, self._retry_at = "", 0.0
        return True

    def _sync(self, path: Path, version: str, make_view: Callable[[], RunView]) -> None:
        client, experiment, identity = self._connect()
        from ictus.tracking import runs

        ledger = read_ledger(path)
        unsure = bool(ledger) and (ledger.get("unsure") or ledger.get("store") != identity)
        if not unsure and ledger.get("version") == version:
            return
        known = {} if unsure else {key: runs.Sent(**s) for key, s in ledger.get("runs", {}).items()}
        write_json(path, ledger | {"unsure": True}, sync=False)

        def send(view: RunView, parent: str | None) -> str:
            sent = known.get(view.key) or (runs.find(client, experiment, view) if unsure else None)
            known[view.key] = sent = sent or runs.create(client, experiment, view, parent)
            for child in view.children:
                send(child, sent.run_id)
            runs.update(client, experiment, view, sent)
            return sent.run_id

        run_id = send(make_view(), None)
        entries = {key: asdict(sent) for key, sent in known.items()}
        done = {
            "store": identity,
            "version": version,
            "run_id": run_id,
            "experiment_id": experiment,
        }
        write_json(path, done | {"runs": entries}, sync=False)

    def _connect(self) -> "tuple[MlflowClient, str, str]":
        """The client, the experiment's id, and a name for this very store."""
        if self._session is None:
            client = self.store.connect()
            experiment = client.get_experiment_by_name(self._name)
            if experiment is None:
                folder = self.store.artifacts / self._launch_id
                location = None if self.store.is_server else folder.as_uri()
                made = client.create_experiment(
                    self._name, location, _experiment_tags(self._launch_id)
                )
                experiment = client.get_experiment(made)
            elif experiment.lifecycle_stage == "deleted":
                client.restore_experiment(experiment.experiment_id)
            identity = f"{experiment.experiment_id}@{experiment.creation_time}"
            self._session = client, experiment.experiment_id, identity
        return self._session


def _experiment_tags(launch_id: str) -> dict[str, str]:
    # The second makes the UI open on the table of runs, not on its pages for language models.
    return {LAUNCH_TAG: launch_id, "mlflow.experimentKind": "custom_model_development"}
