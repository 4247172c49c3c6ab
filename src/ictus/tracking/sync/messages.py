"""Define the requests that a worker sends to the sync service, and the results it gets back."""

from dataclasses import dataclass, field
from pathlib import Path

from ictus.base.text import redact
from ictus.tracking.store import Store
from ictus.tracking.views.types import ExperimentView, RunView, Upload

INTERRUPTED = "interrupted"
"""The state of a trial whose worker is gone. It is also the version that its runs then have."""


@dataclass(frozen=True)
class TrialChange:
    """A change to the runs of one trial."""

    key: str
    state_path: Path
    version: str
    """Stored with the change, which is skipped if MLflow already has this version."""
    record_path: Path
    record: bytes
    """What the trial's file held. If it differs by now, this change is out of date."""


@dataclass(frozen=True)
class TrialUpdate(TrialChange):
    """Make a trial's runs match their view."""

    view: RunView
    """The view without its uploads, whose writers could not be sent to another process."""
    file_labels: dict[str, list[str]]
    """By run key, every upload that the run should have in the end."""
    uploads: dict[str, dict[str, Upload]] = field(default_factory=dict)
    """By run key and label, the uploads that come with this update."""


@dataclass(frozen=True)
class TrialInterruption(TrialChange):
    """Mark a trial's runs as interrupted, and leave their values as they are."""

    ended_s: float


@dataclass(frozen=True)
class SyncRequest:
    """One unit of work for the sync service."""

    store: Store
    folder: Path
    experiment: ExperimentView
    change: TrialUpdate | TrialInterruption | None = None
    """Without a change, the experiment's description and saved views are updated."""
    retry_now: bool = False
    """Whether to try even though MLflow failed a moment ago."""
    may_create: bool = True
    """Whether to create the experiment if this store has none for the launch."""

    @property
    def uploads(self) -> dict[str, dict[str, Upload]]:
        """The files that come with the request, by run key and label."""
        return self.change.uploads if isinstance(self.change, TrialUpdate) else {}


@dataclass(frozen=True)
class SyncResult:
    """The outcome of sending a request's values. Every request gets one, in order."""

    experiment: str = ""
    """The experiment as `ID@CREATION_TIME`, or "" if MLflow took nothing."""
    error: str = ""
    refused: bool = False
    """Whether the error is one that waiting will not mend, such as a wrong password."""
    deleted: bool = False
    """Whether the user has deleted the experiment."""
    other_name: str = ""
    """The name that a new experiment was given because the launch's name was taken."""

    @property
    def delivered(self) -> bool:
        """Whether MLflow now holds the request's values."""
        return bool(self.experiment) and not self.deleted


@dataclass(frozen=True)
class UploadResult:
    """The outcome of a request's uploads. Every delivered request with uploads gets one."""

    error: str = ""


def describe_error(error: Exception) -> str:
    """Return an error of MLflow or its libraries as one short line without passwords."""
    return redact(" ".join(str(error).split()))[:200] or type(error).__name__
