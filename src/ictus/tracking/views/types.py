"""Define the plain data that says what an MLflow run, model or experiment should show."""

import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

Status = Literal["RUNNING", "FINISHED", "FAILED", "KILLED"]
Writer = Callable[[Path], None]
"""A function that writes files into the folder that it is given."""
Points = list[tuple[int, float]]
"""A curve's steps and values, in the order of the steps."""
EXPERIMENT_ID = "<experiment>"
"""A placeholder in a description for the id that MLflow gives the experiment."""
MODEL_NAMES = DETECTOR, REFIT_DETECTOR = "detector", "detector-refit"
STATE_TAG, TRIAL_TAG, FOLD_TAG = "state", "trial", "fold"
"""Only a trial's run has the tag `trial`, and only a fold's run has the tag `fold`."""
CURVES_TAG = "has_curves"
"""`true` on the runs that hold learning curves: a trial's own, or else those of its folds."""


@dataclass(frozen=True)
class DatasetView:
    """The entry in a run's Dataset column."""

    name: str
    fingerprint: str
    source: str
    profile: dict[str, int]


@dataclass(frozen=True)
class ModelView:
    """A detector that is logged as an MLflow model. It gets the scores of its run."""

    name: str
    description: str
    tags: dict[str, str]
    requirements: list[str]


@dataclass(frozen=True)
class Upload:
    """Files that go to a run's artifacts or, if `model` is set, make up a logged model."""

    write: Writer
    model: ModelView | None = None


@dataclass
class RunView:
    """The MLflow run of a trial, or the child run of one of its folds."""

    key: str
    """`LAUNCH_ID/TRIAL` or `LAUNCH_ID/TRIAL/FOLD`, which is unique among all launches."""
    name: str
    status: Status
    started_s: float
    duration_s: float
    """The time that was spent on it, without the pauses before resumes."""
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    curves: dict[str, Points] = field(default_factory=dict)
    uploads: dict[str, Upload] = field(default_factory=dict)
    """By label. Each label is uploaded once, so changed files need a new label."""
    dataset: DatasetView | None = None
    children: list["RunView"] = field(default_factory=list)

    def with_children(self) -> Iterator["RunView"]:
        """Yield this run and then its child runs."""
        yield self
        yield from self.children


@dataclass(frozen=True)
class ExperimentView:
    """The MLflow experiment of a launch."""

    launch_id: str
    name: str
    """Used only when the experiment is created. After that, the user may rename it."""
    description: str
    saved_views: dict[str, str]
    """MLflow's saved views, by the experiment tags that hold them."""


def trial_key(launch_id: str, number: int | str) -> str:
    """Return the key of a trial's run."""
    return f"{launch_id}/{number}"


def fold_key(parent_key: str, fold: str) -> str:
    """Return the key of a fold's run, given that of its trial."""
    return f"{parent_key}/{fold}"


def copy_folder(source: Path, target: Path) -> None:
    """Copy a folder. With `source` bound, this is a `Writer` that another process can run."""
    shutil.copytree(
        source, target, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__")
    )


def escape_markdown(text: str) -> str:
    """Return text for a description, in which users' words must not become links or tags."""
    text = re.sub(r"[\\`*]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("[", "&#91;").replace("]", "&#93;").replace("<", "&lt;")
