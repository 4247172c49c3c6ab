"""Read the files in `tracking/` that record what MLflow already holds of a launch.

    experiment          the launch's MLflow experiment
    0007.json           the runs of trial 7, and the values that were sent to them
    uploads/0007.json   the artifacts and models that were uploaded to those runs
    unsent              exists while MLflow may be behind the launch folder

All of them can be rebuilt by asking MLflow, so a damaged or missing one loses nothing.
"""

import itertools
from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.base.files import read_json

DELETED = "DELETED"
"""The status recorded for a run that the user has deleted in MLflow."""


def read_sync_state(path: Path) -> dict[str, Any]:
    """Return what was sent of one trial. A damaged file gives a state that is marked `unsure`."""
    try:
        return read_json(path) if path.exists() else {}
    except IctusError:
        return {"unsure": True}


def experiment_path(folder: Path) -> Path:
    """Return the file that names the launch's experiment."""
    return folder / "tracking" / "experiment"


def unsent_marker(folder: Path) -> Path:
    """Return the file that a worker creates when it starts and removes once MLflow has it all."""
    return folder / "tracking" / "unsent"


def uploads_path(state_path: Path) -> Path:
    """Return the file that lists a trial's finished uploads by run id."""
    return state_path.parent / "uploads" / state_path.name


def experiment_of(folder: Path) -> str:
    """Return the launch's experiment as `ID@CREATION_TIME`, or "" if it has none yet.

    The first release recorded the experiment only in each trial's file, so those are read too.
    """
    paths = itertools.chain([experiment_path(folder)], (folder / "tracking").glob("*.json"))
    for path in paths:
        if experiment := read_sync_state(path).get("store"):
            return str(experiment)
    return ""


def uploaded_files(state_path: Path, state: dict[str, Any]) -> dict[str, set[str]]:
    """Return the labels of the artifacts and models that each run has, by the run's key."""
    uploads = read_sync_state(uploads_path(state_path))
    # Earlier releases listed the uploads under `done`.
    return {
        key: {*run.get("done", ()), *uploads.get(run["run_id"], ())}
        for key, run in state.get("runs", {}).items()
    }


def lacks_files(state_path: Path, state: dict[str, Any]) -> bool:
    """Return whether any run of a trial still waits for an artifact or a model."""
    uploaded = uploaded_files(state_path, state)
    return any(
        run["status"] != DELETED and not uploaded[key].issuperset(run.get("files", ()))
        for key, run in state.get("runs", {}).items()
    )
