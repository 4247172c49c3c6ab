"""The launch folder's note of what MLflow holds of each trial."""

import itertools
from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.base.files import read_json


def read_sync_state(path: Path) -> dict[str, Any]:
    """What was sent of one trial. A ledger that cannot be read only makes ictus ask MLflow."""
    try:
        return read_json(path) if path.exists() else {}
    except IctusError:
        return {"unsure": True}


def experiment_path(folder: Path) -> Path:
    return folder / "tracking" / "experiment"


def experiment_of(folder: Path) -> str:
    """`ID@CREATED` of the launch's experiment, or empty. The first edition noted it by trial."""
    paths = itertools.chain([experiment_path(folder)], (folder / "tracking").glob("*.json"))
    return next(filter(None, (read_sync_state(path).get("store") for path in paths)), "")
