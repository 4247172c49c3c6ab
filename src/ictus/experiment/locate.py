"""Find the detector that a user means by a launch name, a run id or a path."""

import re
import statistics
import tempfile
from pathlib import Path

import numpy as np

from ictus.base.errors import IctusError
from ictus.base.files import patient_lock
from ictus.base.messages import warn
from ictus.base.quiet import quiet
from ictus.data.recording import UNLABELLED
from ictus.detector.detector import Detector
from ictus.evaluation.vote import Rule
from ictus.experiment.engine import Engine
from ictus.experiment.launch import PLAN_FILE, Launch, launch_folders
from ictus.experiment.publishing import Publisher
from ictus.experiment.records import FoldRecord, Trial
from ictus.experiment.restore import stored_detector
from ictus.experiment.views import CHECKPOINT, refit_path
from ictus.experiment.workbench import Workbench
from ictus.splits.fold import Fold, Side
from ictus.tracking.store import Store
from ictus.tracking.tracker import read_ledger
from ictus.training.hardware import choose_hardware


def find_detector(
    project: Path, model: str, fold: str | None = None, *, trust: bool = False
) -> Detector:
    path = project / model
    named = "/" not in model and (project / "multirun" / model / PLAN_FILE).is_file()
    if not named and not (path / PLAN_FILE).is_file() and (path.exists() or "/" in model):
        if fold is not None:
            raise IctusError(f"{model} is one detector, so it has no folds to pick from.")
        return Detector.load(path, trust=trust)
    if not named and is_run_id(model):
        if not (found := find_run(project, model, trust=trust)):
            return _from_mlflow(project, model, trust=trust)
        launch, trial, own_fold = found
        return _of_trials(launch, [trial], fold or own_fold)
    launch = Launch.open(project, model, trust=trust)
    if not (result := launch.result()):
        raise IctusError(
            f"Launch {launch.name} has no winner yet. Finish it with `ictus resume {launch.name}`, "
            "or give the run id of a complete trial."
        )
    if not result.winners:
        raise IctusError(f"No trial of launch {launch.name} completed, so it has no detector.")
    return _of_trials(launch, [launch.trial(number) for number in result.winners], fold)


def is_run_id(text: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{32}", text))


def find_run(project: Path, run_id: str, *, trust: bool) -> tuple[Launch, Trial, str | None] | None:
    """The launch and trial of an MLflow run, and its fold if it is a child run."""
    for folder in launch_folders(project):
        for ledger in (folder / "tracking").glob("*.json"):
            for key, sent in read_ledger(ledger).get("runs", {}).items():
                if sent["run_id"] == run_id:
                    launch = Launch(folder, trust=trust)
                    return (
                        launch,
                        launch.trial(int(ledger.stem)),
                        "/".join(key.split("/")[2:]) or None,
                    )
    return None


def _of_trials(launch: Launch, trials: list[Trial], wanted: str | None) -> Detector:
    if trials[0].state != "complete":
        raise IctusError(
            f"Trial {trials[0].number} of {launch.name} is {trials[0].state}, so "
            "it has no detector."
        )
    folds = [fold for trial in trials for fold in trial.folds]
    if wanted is None:
        if len(folds) == 1:
            return stored_detector(launch.stages, folds[0])
        # A nested search has a winner a fold; the one that validated best stands for them.
        numbers = {trial.number for trial in trials}
        return _refit(launch, next(t for t in launch.ranked() if t.number in numbers))
    matches = [fold for fold in folds if fold.name == wanted]
    matches = matches or [fold for fold in folds if fold.name.endswith(f"/{wanted}")]
    if not matches and wanted.isdigit():
        matches = folds[int(wanted) : int(wanted) + 1]
    if len(matches) != 1:
        names = ", ".join(fold.name for fold in folds)
        raise IctusError(
            f"Launch {launch.name} has no fold {wanted!r}. Give a number from 0, "
            f"or one of: {names}."
        )
    return stored_detector(launch.stages, matches[0])


def _refit(launch: Launch, trial: Trial) -> Detector:
    """Train on all labelled windows. With none left to validate on, the folds' medians decide."""
    path = refit_path(launch, trial.number)
    if not path.exists():
        with patient_lock(launch.folder / ".finish.lock"):
            if not path.exists():
                warn(
                    f"Refitting trial {trial.number} of {launch.name} on all the "
                    "data. This happens once."
                )
                _train_on_everything(launch, trial).save(path)
        Publisher(launch).show_ended([trial.number])
    return Detector.load(path, trust=launch.trust)


def _train_on_everything(launch: Launch, trial: Trial) -> Detector:
    launch.require_trust()
    config = launch.config(trial)
    engine = Engine(launch, Workbench(launch.project), choose_hardware("auto"))
    data = engine.data_of(trial)
    rows = np.flatnonzero(data.windows.labels != UNLABELLED)
    best = [launch.stages.read(fold.stages["finetune"])[0]["best_epoch"] for fold in trial.folds]
    finetune = config.finetune.model_copy(update={"epochs": statistics.median_high(best)})
    everything = Fold("all", Side(rows), Side(rows[:0]), Side(rows[:0]))
    chain = engine.chain(config.model_copy(update={"finetune": finetune}), data, everything)
    engine.train([chain])
    state, cause = chain.ending()
    if state != "complete":
        raise IctusError(
            f"The refit of {launch.name} failed: {cause}. Pick one fold's model with --fold."
        )
    chain.scorer()
    rules = [fold.rule.plain() for fold in trial.folds if fold.rule]
    rule = Rule(**{key: statistics.median_low(r[key] for r in rules) for key in rules[0]})
    return stored_detector(launch.stages, FoldRecord(name="all", stages=chain.keys, rule=rule))


def _from_mlflow(project: Path, run_id: str, *, trust: bool) -> Detector:
    from ictus.tracking.model import download

    store = Store.of(project)
    if store.database and not store.database.exists():
        raise IctusError(f"No launch here has run {run_id}, and there is no {store.database}.")
    with tempfile.TemporaryDirectory(prefix="ictus-") as folder, quiet("mlflow"):
        return Detector.load(
            download(store.connect(), run_id, CHECKPOINT, Path(folder)), trust=trust
        )
