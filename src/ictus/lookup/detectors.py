"""Find the detector that a user means by a launch name, a run id or a path."""

from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.detector.detector import Detector
from ictus.evaluation.custom_metrics import MetricSettings
from ictus.launch.folder import PLAN_FILE, Launch
from ictus.lookup.refit import refit
from ictus.lookup.runs import find_run, is_run_id, logged_detector
from ictus.training.hardware import Hardware, choose_hardware, hardware_or_cpu
from ictus.trial.record import Trial
from ictus.trial.stages.restore import stored_detector


def find_detector(
    project: Path,
    model: str,
    fold: str | None = None,
    *,
    trust: bool = False,
    accelerator: str | None = None,
) -> Detector:
    """Return the detector that `model` names, on `accelerator` or else its launch's device."""
    hardware = choose_hardware(accelerator) if accelerator else None
    found = _find(project, model, fold, trust=trust)
    if isinstance(found, Detector):
        return _on_hardware(found, hardware or choose_hardware("auto"))
    launch, trials, fold = found
    hardware = hardware or hardware_or_cpu(launch.config().accelerator)
    return _on_hardware(_of_trials(launch, trials, fold, hardware), hardware)


def metrics_of(project: Path, model: str, *, trust: bool) -> dict[str, MetricSettings | None]:
    """Return the user's metrics of the launch that `model` names. A detector file has none."""
    found = _find(project, model, None, trust=trust)
    if isinstance(found, Detector):
        return {}
    launch, trials, _ = found
    metrics = launch.config(trials[0]).metrics
    if any(metrics.values()):
        launch.require_trust()
    return metrics


def _on_hardware(detector: Detector, hardware: Hardware) -> Detector:
    first, *others = (replace(scorer, hardware=hardware) for scorer in detector.members)
    return replace(detector, scorer=first, others=tuple(others))


def _find(
    project: Path, model: str, fold: str | None, *, trust: bool
) -> Detector | tuple[Launch, list[Trial], str | None]:
    path = project / model
    named = "/" not in model and (project / "multirun" / model / PLAN_FILE).is_file()
    if not named and not (path / PLAN_FILE).is_file() and (path.exists() or "/" in model):
        if fold is not None:
            raise IctusError(f"{model} is one detector, so it has no folds to pick from.")
        return Detector.load(path, trust=trust)
    if not named and is_run_id(model):
        if not (found := find_run(project, model, trust=trust)):
            return logged_detector(project, model, trust=trust)
        launch, trial, run_fold = found
        return launch, [trial], fold or run_fold
    launch = Launch.open(project, model, trust=trust)
    if not (result := launch.result()):
        raise IctusError(
            f"Launch {launch.name} has no winner yet. Finish it with `ictus resume {launch.name}`, "
            "or give the run id of a complete trial."
        )
    if not result.winners:
        raise IctusError(f"No trial of launch {launch.name} completed, so it has no detector.")
    return launch, [launch.trial(number) for number in result.winners], fold


def _of_trials(
    launch: Launch, trials: list[Trial], wanted: str | None, hardware: Hardware
) -> Detector:
    launch.plan.require_model("it has no detector")
    if trials[0].state != "complete":
        raise IctusError(
            f"Trial {trials[0].number} of {launch.name} is {trials[0].state}, so "
            "it has no detector."
        )
    launch.make_user_code_importable()
    folds = [fold for trial in trials for fold in trial.folds]
    if wanted is None:
        if len(folds) == 1:
            return stored_detector(launch.stages, folds[0]).noting_edits()
        # A nested search has a winner a fold; the one that validated best stands for them.
        numbers = {trial.number for trial in trials}
        return refit(launch, next(t for t in launch.ranked() if t.number in numbers), hardware)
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
    return stored_detector(launch.stages, matches[0]).noting_edits()
