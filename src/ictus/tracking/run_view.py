"""What a run should show, as plain data. `tracker` brings MLflow in line with it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

Status = Literal["RUNNING", "FINISHED", "FAILED", "KILLED"]
Writer = Callable[[Path], None]
"""Fills the folder that it is given."""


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
