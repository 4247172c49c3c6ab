"""Find the trial or the logged detector that an MLflow run id stands for."""

import re
import tempfile
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.quiet import quiet
from ictus.detector.detector import Detector
from ictus.launch.folder import Launch, launch_folders
from ictus.launch.sync_state import read_sync_state
from ictus.tracking.store import Store
from ictus.tracking.views.trial import CHECKPOINT
from ictus.trial.record import Trial


def is_run_id(text: str) -> bool:
    """Return whether `text` has the form of an MLflow run id."""
    return bool(re.fullmatch("[0-9a-f]{32}", text))


def find_run(project: Path, run_id: str, *, trust: bool) -> tuple[Launch, Trial, str | None] | None:
    """Return the launch and trial of an MLflow run, and its fold if it is a child run."""
    for folder in launch_folders(project):
        for sync_state in (folder / "tracking").glob("*.json"):
            for key, sent in read_sync_state(sync_state).get("runs", {}).items():
                if sent["run_id"] == run_id:
                    launch = Launch(folder, trust=trust)
                    return (
                        launch,
                        launch.trial(int(sync_state.stem)),
                        "/".join(key.split("/")[2:]) or None,
                    )
    return None


def logged_detector(project: Path, run_id: str, *, trust: bool) -> Detector:
    """Download and open the detector that a run logged to MLflow."""
    from ictus.tracking.model import download

    store = Store.of(project)
    if store.database and not store.database.exists():
        raise IctusError(f"No launch here has run {run_id}, and there is no {store.database}.")
    with tempfile.TemporaryDirectory(prefix="ictus-") as folder, quiet("mlflow"):
        return Detector.load(
            download(store.connect(), run_id, CHECKPOINT, Path(folder)), trust=trust
        )
