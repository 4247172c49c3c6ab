"""What a run should show, as plain data. `tracker` brings MLflow in line with it."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

Status = Literal["RUNNING", "FINISHED", "FAILED", "KILLED"]
Writer = Callable[[Path], None]
"""Fills the folder that it is given."""
EXPERIMENT_ID = "<experiment>"
"""In a description, it stands for the id that MLflow gives."""


@dataclass(frozen=True)
class DatasetView:
    name: str
    fingerprint: str
    source: str
    profile: dict[str, int]


@dataclass
class RunView:
    key: str
    """Unique among all runs of all launches."""
    name: str
    status: Status
    started_s: float
    ended_s: float | None = None
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=dict)
    """Logged at steps 1, 2, …"""
    artifacts: dict[str, Writer] = field(default_factory=dict)
    """Each is written once, and again only under a new label."""
    dataset: DatasetView | None = None
    models: dict[str, Writer] = field(default_factory=dict)
    children: list["RunView"] = field(default_factory=list)

    def drop_files(self, keep: tuple[str, ...]) -> None:
        self.artifacts = {label: w for label, w in self.artifacts.items() if label in keep}
        self.models = {}
        for child in self.children:
            child.drop_files(keep)


@dataclass(frozen=True)
class ExperimentView:
    launch_id: str
    name: str
    """Taken only when it is made: after that, the name is the user's."""
    description: str
    views: dict[str, str]
    """MLflow's saved views, by their tags."""


def copy_folder(source: Path, target: Path) -> None:
    """With its source bound, a `Writer` that can be sent to another process."""
    shutil.copytree(
        source, target, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__")
    )
