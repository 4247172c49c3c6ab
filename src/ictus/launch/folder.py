"""A launch folder, `multirun/NAME/`: the truth of which MLflow and results.csv are views."""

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
from ictus.launch.settings import Setting, settings_of
from ictus.plugins.fingerprint import targets_in
from ictus.plugins.trust import require_trust, sign
from ictus.trial.record import Trial
from ictus.trial.workspace import Workspace

PLAN_FILE = "launch.json"


class Result(MetricSummary):
    """A finished launch. A nested search has one winner a fold, whose test windows are pooled."""

    trials: int
    winners: list[int]


class Launch(Workspace):
    def __init__(self, folder: Path, *, trust: bool = False) -> None:
        super().__init__(folder, _read_plan(folder), trust=trust)
        self.project = folder.parent.parent
        self._trials: dict[str, tuple[tuple[int, int], Trial]] = {}

    @classmethod
    def open(cls, project: Path, name: str, *, trust: bool = False) -> "Launch":
        return cls(launch_folder(project, name), trust=trust)

    def reload(self) -> None:
        self.plan = _read_plan(self.folder)

    def require_trust(self) -> None:
        """To be called before anything is built from the stored config."""
        require_trust(self.plan.code(), self.plan.signature, str(self.folder), trust=self.trust)
        self.reach_own_code()

    def reach_own_code(self) -> None:
        """The user's modules may lie in the project folder, which need not be the working one."""
        away = self.project != Path.cwd() and str(self.project) not in sys.path
        if away and any(targets_in([point.config for point in self.plan.points])):
            sys.path.append(str(self.project))

    def lock(self) -> BaseFileLock:
        """Guards the plan, the numbering of trials and the study. Held only for moments."""
        return launch_lock(self.folder)

    def trials(self) -> list[Trial]:
        """Every trial, by number. The objects are shared between calls: copy one to change it."""
        folder = self.folder / "trials"
        for entry in os.scandir(folder) if folder.is_dir() else ():
            if entry.name.endswith(".json"):
                stamp = (entry.inode(), entry.stat().st_mtime_ns)
                if self._trials.get(entry.name, (None,))[0] != stamp:
                    self._trials[entry.name] = stamp, read_record(Trial, Path(entry.path))
        return sorted((trial for _, trial in self._trials.values()), key=lambda trial: trial.number)

    def trial(self, number: int) -> Trial:
        if not (path := self.trial_path(number)).exists():
            raise IctusError(f"Launch {self.name} has no trial {number}.")
        return read_record(Trial, path)

    def save_trial(self, trial: Trial) -> None:
        write_json(self.trial_path(trial.number), trial.model_dump(mode="json"))

    def settings(self) -> list[Setting]:
        """The complete trials as settings, best first by the validation metric."""
        return settings_of(self.plan, self.trials())

    def ranked(self) -> list[Trial]:
        """The complete trials in the order of their settings, so the first is the winner."""
        return [trial for setting in self.settings() for trial in setting.trials]

    def result(self) -> Result | None:
        """None until every trial has ended and the winner is scored."""
        path = self.folder / "result.json"
        result = read_record(Result, path) if path.exists() else None
        return result if result and result.trials == self.plan.total else None

    def snapshot(self) -> "Launch":
        """A copy that does not see the trials that end from now on."""
        return _Snapshot(self)

    def sync_state_path(self, number: int) -> Path:
        return self.folder / "tracking" / f"{number:04d}.json"

    def figures_folder(self, number: int) -> Path:
        return self.folder / "figures" / f"trial-{number}"

    def refit_path(self, number: int) -> Path:
        return self.folder / "refit" / f"trial-{number}.safetensors"

    def trial_path(self, number: int) -> Path:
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
    return lock(folder / ".lock")


def save_plan(folder: Path, plan: Plan) -> None:
    plan.signature = sign(plan.code())
    write_json(folder / PLAN_FILE, plan.model_dump(mode="json"))


def launch_folder(start: Path, name: str) -> Path:
    """By its name, from the project or any of its sub-folders, or by its path."""
    path = (start / name).absolute()
    if "/" in name and (path / PLAN_FILE).is_file():
        return Path(os.path.normpath(path))
    launches = find_project(start) / "multirun"
    if not (launches / check_name(name) / PLAN_FILE).is_file():
        known = ", ".join(folder.name for folder in launch_folders(start)[-10:]) or "none"
        raise IctusError(f"There is no launch {name!r} in {launches}. It holds: {known}.")
    return launches / name


def find_project(start: Path) -> Path:
    """The nearest folder, from `start` upwards, that has a `multirun`; or else `start`."""
    return next((f for f in (start, *start.parents) if (f / "multirun").is_dir()), start)


def launch_folders(project: Path) -> list[Path]:
    """Oldest first, by their last change."""
    plans = (find_project(project) / "multirun").glob(f"*/{PLAN_FILE}")
    return sorted((plan.parent for plan in plans), key=lambda folder: folder.stat().st_mtime)


def _read_plan(folder: Path) -> Plan:
    path = folder / PLAN_FILE
    stored = read_json(path)
    check_format(stored.get("format") if isinstance(stored, dict) else None, FORMAT, str(path))
    return read_record(Plan, path)
