"""Build the view of a trial's MLflow run, and of the child runs of its folds."""

import getpass
import math
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import yaml

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.base.keys import Tree, brief, flatten, format_value
from ictus.config.imported import IMPORTED_SECTIONS
from ictus.config.plan import is_movable
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.metrics import Metrics
from ictus.launch import code_copy, environment
from ictus.launch.folder import Launch
from ictus.launch.results_csv import caveats
from ictus.plugins.fingerprint import targets_in
from ictus.tracking.views.keys import with_valid_keys
from ictus.tracking.views.ranking import objective_and_test, varied_keys
from ictus.tracking.views.types import (
    CURVES_TAG,
    DETECTOR,
    FOLD_TAG,
    REFIT_DETECTOR,
    STATE_TAG,
    TRIAL_TAG,
    DatasetView,
    ModelView,
    Points,
    RunView,
    Status,
    Upload,
    escape_markdown,
    fold_key,
    trial_key,
)
from ictus.trial.record import FoldRecord, Trial
from ictus.trial.stages.learning_curves import LiveStages, training_stages

CHECKPOINT = "checkpoints/best.safetensors"
"""The artifact that holds a complete run's detector."""
_MODEL_FILE = "detector.safetensors"
_STATUS: dict[str, Status] = {
    "running": "RUNNING",
    "complete": "FINISHED",
    "pruned": "KILLED",
    "failed": "FAILED",
}
_MAX_NAME_LENGTH = 200


def trial_view(launch: Launch, trial: Trial, live: LiveStages) -> RunView:
    """Return what MLflow should show of a trial. `live` holds the stages that are training."""
    plan, tree = launch.plan, trial.tree(launch.plan)
    if plan.imported:
        tree = {key: section for key, section in tree.items() if key in IMPORTED_SECTIONS}
    fingerprint = plan.points[trial.point].fingerprint
    view = RunView(
        key=trial_key(plan.id, trial.number),
        name=_run_name(launch, trial),
        status=_STATUS[trial.state],
        started_s=trial.started_s,
        duration_s=(trial.ended_s or time.time()) - trial.started_s - trial.paused_s,
        params=_parameters(trial, tree),
        tags=_tags(launch, trial),
        metrics=_metrics(launch, trial),
        curves=_f1_by_tau(trial),
        uploads=_uploads(launch, trial, tree),
        dataset=DatasetView(
            tree["dataset"]["name"], fingerprint, tree["dataset"]["root"] or "", trial.profile
        ),
    )
    for fold in trial.folds:
        curves = _learning_curves(launch, fold, live)
        run = view
        if len(trial.folds) > 1:
            if not _has_begun(trial, fold, live, has_curves=bool(curves)):
                continue
            run = _fold_view(launch, trial, fold, view)
            view.children.append(run)
        run.curves |= curves
        run.tags[CURVES_TAG] = "true"
        if fold.rule and trial.state == "complete":
            run.metrics |= {f"decision/{k}": float(v) for k, v in fold.rule.plain().items()}
            run.uploads["checkpoint"] = Upload(partial(_save_detector, launch, fold, CHECKPOINT))
            if trial.winner:
                write = partial(_save_detector, launch, fold, _MODEL_FILE)
                run.uploads[f"model {DETECTOR}"] = Upload(write, _model(launch, trial, fold))
    return view


def extras_version(launch: Launch, number: int) -> str:
    """Return a digest that changes when a trial's figures are drawn or it is refitted."""
    figures = launch.figures_folder(number).glob("*.png")
    return digest(
        sorted((p.name, p.stat().st_size) for p in figures), launch.refit_path(number).exists()
    )


def _run_name(launch: Launch, trial: Trial) -> str:
    """Name a run `★ #3 0.2 · dropout`. Values come first, as a narrow column shows the start."""
    varied = [key for key in varied_keys(launch.plan) if key in trial.varying]
    if not varied:
        return _with_caveats(launch.name, launch, trial)
    # A value that is chosen after training is left out, as renaming a run costs three requests.
    varying = {key: trial.varying[key] for key in varied if key not in trial.free_keys}
    last_words = [key.rpartition(".")[2] for key in varying]
    words = ["★"] if trial.winner else []
    words.append(f"#{trial.number}")
    if trial.fold:
        words.append(trial.fold)
    if varying:
        words += [*map(brief, varying.values()), "·"]
    for key, word in zip(varying, last_words, strict=True):
        is_clear = last_words.count(word) == 1 and not word.isdigit()
        words.append(word if is_clear else key)
    return _with_caveats(" ".join(words), launch, trial)


def _with_caveats(name: str, launch: Launch, trial: Trial) -> str:
    name, marks = name[:_MAX_NAME_LENGTH], caveats(launch.plan, trial)
    return f"{name} ({', '.join(marks)})" if marks else name


def _caveat_tags(launch: Launch, trial: Trial) -> dict[str, str]:
    marks = caveats(launch.plan, trial)
    return {mark: str(mark in marks).lower() for mark in ("leaky", "simulated")}


def _software_tags(launch: Launch) -> dict[str, str]:
    """Return what the launch began with. The artifact environment.json has any later change."""
    try:
        software = environment.read_environment(launch.folder)
    except IctusError:  # the worker has warned of it
        return {}
    if software is None or not software.from_the_start:
        return {}
    versions = software.versions(["torch", "pytorch-lightning"])
    tags = {f"version.{name.lower()}": version for name, version in versions.items()}
    if software.git:
        tags["mlflow.source.git.commit"] = software.git.commit
    return tags


def _tags(launch: Launch, trial: Trial) -> dict[str, str]:
    plan = launch.plan
    tags = {
        STATE_TAG: trial.state,
        TRIAL_TAG: str(trial.number),
        "winner": str(trial.winner).lower(),
        "data_fingerprint": plan.points[trial.point].fingerprint,
        "code_version": plan.version,
        "mlflow.source.name": "ictus sweep" if plan.kind == "search" else "ictus train",
        **_caveat_tags(launch, trial),
        **_software_tags(launch),
    }
    with suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    for name in ("cause", "leak", "question", "device"):
        if text := getattr(trial, name):
            tags[name] = text
    for name, text in event_caveats(trial.metrics, trial.constant).items():
        tags[f"doubt.{name}"] = text
    if plan.imported:
        tags |= {"mlflow.source.name": "ictus import", "imported_like": plan.imported.like}
    if len(plan.objectives) > 1:
        tags["pareto"] = str(trial.pareto).lower()
    if plan.own_code:
        tags["own_code"] = digest(plan.own_code)
    return tags


def _parameters(trial: Trial, tree: Tree) -> dict[str, str]:
    """Return the config without the keys that may still change, as an MLflow parameter cannot."""
    flat = flatten(tree)
    if isinstance(sizes := flat.get("model.hidden_sizes"), list):
        flat["model.depth"] = len(sizes)
        flat |= {f"model.hidden_sizes.{i}": width for i, width in enumerate(sizes)}
    values = trial.varying | {key: value for key, value in flat.items() if not is_movable(key)}
    return {
        key: format_value(value)
        for key, value in values.items()
        if not key.startswith("search.") and key not in trial.pending_keys
    }


def _metrics(launch: Launch, trial: Trial) -> dict[str, float]:
    metrics = trial.metrics | {f"constant/{name}": v for name, v in trial.constant.items()}
    metrics |= trial.confirmed_metrics(launch.plan.objectives)
    # A run's page sorts its charts by key, and titles each with the key's last part. These come
    # before the trivial baseline's `constant/…`, which would otherwise pass for the model's.
    for name in objective_and_test(launch.plan):
        for source, scores in (("model", trial.metrics), ("trivial_baseline", trial.constant)):
            if name in scores:
                metrics[f"at_a_glance/{source}_{name.replace('/', '_')}"] = scores[name]
    metrics |= _test_metrics(launch, "corpus", trial.corpora)
    if trial.profile.get("patients"):
        metrics |= _test_metrics(launch, "patient", trial.units)
    return metrics


def _test_metrics(launch: Launch, kind: str, groups: Mapping[str, Metrics]) -> dict[str, float]:
    """Return the test scores of each patient or corpus, under a key that no other one has."""
    names = {name: name for name in groups}
    if with_valid_keys(names) != names:  # another trial may be tested on a name with the same key
        names |= {name: name for t in launch.trials() for name in (*t.units, *t.corpora)}
    keys = {name: key for key, name in with_valid_keys(names).items()}
    return {
        f"{kind}/{keys[group]}/{name}": value
        for group, metrics in groups.items()
        for name, value in metrics.items()
        if name.startswith("test/")
    }


def _f1_by_tau(trial: Trial) -> dict[str, Points]:
    """Return the means over the folds once the trial has ended, as a point cannot be changed."""
    curves: dict[str, Points] = {}
    for subset in ("val", "test"):
        folds = [fold.f1_by_tau[subset] for fold in trial.folds if subset in fold.f1_by_tau]
        if folds and trial.state != "running":
            curves[f"{subset}/f1_by_tau"] = list(enumerate(np.mean(folds, 0).tolist(), 1))
    return curves


def _learning_curves(launch: Launch, fold: FoldRecord, live: LiveStages) -> dict[str, Points]:
    curves = {}
    for stage, about in training_stages(launch.stages, fold, live):
        by_epoch = {name: enumerate(values, 1) for name, values in about["curves"].items()}
        for name, points in (by_epoch | about.get("step_curves", {})).items():
            curves[f"{stage}/{name}"] = [(int(x), y) for x, y in points if not math.isnan(y)]
    return curves


def _has_begun(trial: Trial, fold: FoldRecord, live: LiveStages, *, has_curves: bool) -> bool:
    """Return whether the trial has reached a fold, whose stages another trial may have stored."""
    if fold.rule or trial.state == "complete":
        return True
    if trial.state == "running":
        return any(key in live for key in fold.stages.values())
    return trial.state == "failed" and has_curves


def _fold_view(launch: Launch, trial: Trial, fold: FoldRecord, parent: RunView) -> RunView:
    owner = launch.name if launch.plan.total == 1 else f"#{trial.number}"
    state = "complete" if fold.rule and trial.state == "running" else trial.state
    return RunView(
        key=fold_key(parent.key, fold.name),
        name=_with_caveats(f"{owner} {fold.name}", launch, trial),
        status="FINISHED" if fold.rule else parent.status,
        started_s=parent.started_s,
        duration_s=parent.duration_s,
        params={"fold": fold.name},
        tags={STATE_TAG: state, FOLD_TAG: fold.name, **_caveat_tags(launch, trial)},
        metrics=dict(fold.metrics),
    )


def _uploads(launch: Launch, trial: Trial, tree: Tree) -> dict[str, Upload]:
    uploads = {"config": Upload(partial(_write_config, tree))}
    if (software := launch.folder / environment.FILE_NAME).exists():
        uploads["environment"] = Upload(lambda folder: _copy(software, folder / software.name))
    if launch.plan.own_code:
        uploads["code"] = Upload(partial(_copy_code, launch.folder))
    figures = launch.figures_folder(trial.number)
    if any(figures.glob("*.png")):
        uploads[extras_version(launch, trial.number)] = Upload(partial(_copy_figures, figures))
    if (refit := launch.refit_path(trial.number)).exists():
        uploads[f"model {REFIT_DETECTOR}"] = Upload(
            lambda folder: _copy(refit, folder / _MODEL_FILE), _model(launch, trial, None)
        )
    return uploads


def _model(launch: Launch, trial: Trial, fold: FoldRecord | None) -> ModelView:
    """Describe the detector of one fold or, without a fold, the one made from all of them."""
    config = launch.config(trial)
    source = f"trial {trial.number}"
    if fold and len(trial.folds) > 1:
        source += f", fold {fold.name}"
    lines = [
        f"A seizure detector (model={config.model.name}) from {source} of the ictus launch "
        f"{launch.name}, trained on {config.dataset.name} with {config.split.label}.",
        "Its predict method takes the path of a recording, a table with the column path, or an "
        "array of channels × samples in µV. It returns the onset and duration of each detected "
        "seizure, in seconds.",
    ]
    if fold is None:
        lines.append("Its metrics are those of the trial's folds. It has not been tested itself.")
    if trial.leak:
        lines.append(f"Its test scores are leaky, because {trial.leak}.")
    lines.append("For research only. It is not a medical device.")
    tree = trial.tree(launch.plan)
    targets = targets_in([tree["model"], tree["features"]])
    return ModelView(
        name=DETECTOR if fold else REFIT_DETECTOR,
        description="\n\n".join(map(escape_markdown, lines)),
        tags=_caveat_tags(launch, trial),
        requirements=environment.pinned_requirements(launch.folder, targets),
    )


def _write_config(tree: Tree, folder: Path) -> None:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump(tree, Dumper=dumper, sort_keys=False, allow_unicode=True)
    (folder / "config.yaml").write_text(text, encoding="utf-8")


def _save_detector(launch: Launch, fold: FoldRecord, name: str, folder: Path) -> None:
    from ictus.trial.stages.restore import stored_detector

    stored_detector(launch.stages, fold).save(folder / name)


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)


def _copy_figures(figures: Path, folder: Path) -> None:
    for path in figures.glob("*.png"):
        _copy(path, folder / "figures" / path.name)


def _copy_code(launch_folder: Path, folder: Path) -> None:
    for path in (launch_folder / code_copy.FOLDER).rglob("*.py"):
        _copy(path, folder / path.relative_to(launch_folder))
