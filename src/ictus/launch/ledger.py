"""The launch folder's note of what MLflow holds of each trial."""

from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.base.files import read_json


def read_ledger(path: Path) -> dict[str, Any]:
    """What was sent of one trial. A ledger that cannot be read only makes ictus ask MLflow."""
    try:
        return read_json(path) if path.exists() else {}
    except IctusError:
        return {"unsure": True}
