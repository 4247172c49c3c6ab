"""Find, read and write a launch folder, `multirun/NAME/`.

The folder is the record of a launch. MLflow and results.csv are rebuilt from it.
"""

import os
import sys
from pathlib import Path

from filelock import BaseFileLock

from ictus.base.errors import IctusError, check_format
from ictus.base.files import lock, read_json, write_json
from ictus.base.record import read_record
from ictus.config.plan import FORMAT, Plan
from ictus.config.schema import check_name
from ictus.evaluation.summary import MetricSummary
from ictus.launch.opened import note_opened
from ictus.launch.settings import Setting, settings_of
from ictus.plugins.fingerprint import targets_in
from ictus.plugins.trust import require_trust, sign
from ictus.trial.record import Trial
from ictus.trial.workspace import Workspace

PLAN_FILE = "launch.json"


class Result(MetricSummary):
    """The scores and winners of a finished launch, stored as `result.json`.

    A nested search has one winner for each fold, and their test windows are pooled.
    """

    trials: int
    winners: list[int]


class Launch(Workspace):
    """A launch folder, with its plan, its trials and its result."""

    def __init__(self, folder: Path, *, trust: bool = False) -> None:
        super().__init__(folder, _read_plan(folder), trust=trust)
        note_opened(folder)
        self.project = folder.parent.parent
        self._trials: dict[str, tuple[tuple[int, int], Trial]] = {}

    @classmethod
    def open(cls, project: Path, name: str, *, trust: bool = False) -> "Launch":
        """Open a launch by its name or its path."""
        return cls(launch_folder(project, name), trust=trust)

    def reload(self) -> None:
        """Read the plan again, since another process may have extended the search."""
        self.plan = _read_plan(self.folder)

    def require_trust(self) -> None:
        """Refuse a launch whose stored config may run someone else's code. Call it before use."""
        require_trust(self.plan.code(), self.plan.signature, str(self.folder), trust=self.trust)
        self.make_user_code_importable()

    def make_user_code_importable(self) -> None:
        """Make the user's modules in the project folder importable from any working directory."""
        away = self.project != Path.cwd() and str(self.project) not in sys.path
        if away and any(targets_in([point.config for point in self.plan.points])):
            sys.path.append(str(self.project))

    def lock(self) -> BaseFileLock:
        """Return the lock for the plan, the numbering of trials and the study. Hold it briefly."""
        return launch_lock(self.folder)

    def trials(self) -> list[Trial]:
        """Return every trial, by number. The objects are cached, so copy one to change it."""
        folder = self.folder / "trials"
        entries = list(os.scandir(folder)) if folder.is_dir() else []
        for entry in entries:
            if entry.name.endswith(".json"):
                stamp = (entry.inode(), entry.stat().st_mtime_ns)
                if self._trials.get(entry.name, (None,))[0] != stamp:
                    self._trials[entry.name] = stamp, read_record(Trial, Path(entry.path))
        cached = list(self._trials.values())  # another thread may be adding to the cache
        return sorted((trial for _, trial in cached), key=lambda trial: trial.number)

    def trial(self, number: int) -> Trial:
        """Read one trial from its file."""
        if not (path := self.trial_path(number)).exists():
            raise IctusError(f"Launch {self.name} has no trial {number}.")
        return read_record(Trial, path)

    def save_trial(self, trial: Trial) -> None:
        """Write one trial to its file."""
        write_json(self.trial_path(trial.number), trial.model_dump(mode="json"))

    def settings(self) -> list[Setting]:
        """Return the complete trials as settings, best first by the validation metric."""
        return settings_of(self.plan, self.trials())

    def ranked(self) -> list[Trial]:
        """Return the complete trials in the order of their settings. The first is the winner."""
        return [trial for setting in self.settings() for trial in setting.trials]

    def result(self) -> Result | None:
        """Return the result, or None until every trial has ended and the winner is scored."""
        path = self.folder / "result.json"
        result = read_record(Result, path) if path.exists() else None
        return result if result and result.trials == self.plan.total else None

    def snapshot(self) -> "Launch":
        """Return a copy that does not see the trials that end from now on."""
        return _Snapshot(self)

    def sync_state_path(self, number: int) -> Path:
        """Return the file that records what MLflow holds of a trial."""
        return self.folder / "tracking" / f"{number:04d}.json"

    def figures_folder(self, number: int) -> Path:
        """Return the folder of a trial's figures."""
        return self.folder / "figures" / f"trial-{number}"

    def refit_path(self, number: int) -> Path:
        """Return the file of the one detector that stands for all folds of a trial."""
        return self.folder / "refit" / f"trial-{number}.safetensors"

    def trial_path(self, number: int) -> Path:
        """Return the file of a trial's record."""
        return self.folder / "trials" / f"{number:04d}.json"


class _Snapshot(Launch):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch.folder, trust=launch.trust)
        self._result, self._seen = launch.result(), launch.trials()

    def trials(self) -> list[Trial]:
        return self._seen

    def result(self) -> Result | None:
        return self._result


def launch_lock(folder: Path) -> BaseFileLock:
    """Return the lock of a launch folder, which need not hold a plan yet."""
    return lock(folder / ".lock")


def save_plan(folder: Path, plan: Plan) -> None:
    """Sign a plan, and write it to its launch folder."""
    plan.signature = sign(plan.code())
    write_json(folder / PLAN_FILE, plan.model_dump(mode="json"))


def launch_folder(start: Path, name: str) -> Path:
    """Find a launch by its path, or by its name from the project or any of its sub-folders."""
    path = (start / name).absolute()
    if "/" in name and (path / PLAN_FILE).is_file():
        return Path(os.path.normpath(path))
    launches = find_project(start) / "multirun"
    if not (launches / check_name(name) / PLAN_FILE).is_file():
        known = ", ".join(folder.name for folder in launch_folders(start)[-10:]) or "none"
        raise IctusError(f"There is no launch {name!r} in {launches}. It holds: {known}.")
    return launches / name


def find_project(start: Path) -> Path:
    """Return the nearest folder from `start` upwards that has a `multirun`, or else `start`."""
    return next((f for f in (start, *start.parents) if (f / "multirun").is_dir()), start)


def launch_folders(project: Path) -> list[Path]:
    """Return the project's launch folders, oldest first by their last change."""
    plans = (find_project(project) / "multirun").glob(f"*/{PLAN_FILE}")
    return sorted((plan.parent for plan in plans), key=lambda folder: folder.stat().st_mtime)


def _read_plan(folder: Path) -> Plan:
    path = folder / PLAN_FILE
    stored = read_json(path)
    check_format(stored.get("format") if isinstance(stored, dict) else None, FORMAT, str(path))
    return read_record(Plan, path)
