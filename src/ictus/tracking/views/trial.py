"""How a trial shows in MLflow."""

import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import yaml

from ictus.base.hashing import digest
from ictus.base.keys import Tree, brief, flatten, format_value
from ictus.config.plan import is_movable
from ictus.evaluation.caveats import event_caveats
from ictus.launch import code_copy
from ictus.launch.folder import Launch
from ictus.launch.results_csv import caveats
from ictus.tracking.views.launch import varied
from ictus.tracking.views.types import DatasetView, RunView, Status, Writer
from ictus.trial.curves import Curves, fold_curves
from ictus.trial.record import FoldRecord, Trial

CHECKPOINT = "checkpoints/best.safetensors"
_STATUS: dict[str, Status] = {
    "running": "RUNNING",
    "complete": "FINISHED",
    "pruned": "KILLED",
    "interrupted": "KILLED",
    "failed": "FAILED",
}


def extras_version(launch: Launch, number: int) -> str:
    """Changes when figures are drawn or a refit is made."""
    figures = launch.figures_folder(number).glob("*.png")
    return digest(
        sorted((p.name, p.stat().st_size) for p in figures), launch.refit_path(number).exists()
    )


def run_name(launch: Launch, trial: Trial) -> str:
    """A narrow column shows only the start: so the winner's mark, the values, then their keys."""
    varying = {key: trial.varying[key] for key in varied(launch.plan) if key in trial.varying}
    last = [key.rpartition(".")[2] for key in varying]
    keys = [
        short if last.count(short) == 1 and not short.isdigit() else key
        for key, short in zip(varying, last, strict=True)
    ]
    words = [f"#{trial.number}", *filter(None, [trial.fold]), *map(brief, varying.values())]
    name = " ".join([*["★"] * trial.winner, *words, "·", *keys]) if keys else launch.name
    marks = caveats(launch.plan, trial)
    return name[:200] + (f" ({', '.join(marks)})" if marks else "")


def trial_view(launch: Launch, trial: Trial, state: str, live: Mapping[str, Curves]) -> RunView:
    """`live` holds the curves of stages still in training, by their hash."""
    plan, tree = launch.plan, trial.tree(launch.plan)
    marks, fingerprint = caveats(plan, trial), plan.points[trial.point].fingerprint
    common = {"state": state, **{m: str(m in marks).lower() for m in ("leaky", "simulated")}}
    view = RunView(
        key=f"{plan.id}/{trial.number}",
        name=run_name(launch, trial),
        status=_STATUS[state],
        started_s=trial.started_s,
        ended_s=trial.ended_s,
        params={k: format_value(v) for k, v in trial.varying.items() if not k.startswith("search.")}
        | _parameters(tree),
        tags=common
        | {"trial": str(trial.number), "winner": str(trial.winner).lower()}
        | {"data_fingerprint": fingerprint, "code_version": plan.version}
        | {"mlflow.source.name": f"ictus {'sweep' if plan.kind == 'search' else 'train'}"}
        | {n: text for n in ("cause", "leak", "question", "device") if (text := getattr(trial, n))},
        metrics=trial.metrics | {f"constant/{k}": v for k, v in trial.constant.items()},
        artifacts={"config": partial(_write_config, tree)},
        dataset=DatasetView(
            tree["dataset"]["name"], fingerprint, tree["dataset"]["root"] or "", trial.profile
        ),
    )
    view.tags |= {
        f"doubt.{k}": text for k, text in event_caveats(trial.metrics, trial.constant).items()
    }
    for corpus, metrics in trial.corpora.items():
        view.metrics |= {f"corpus/{corpus}/{k}": v for k, v in metrics.items() if k[:5] == "test/"}
    if plan.own_code:
        view.tags["own_code"] = digest(plan.own_code)
        view.artifacts["code"] = partial(_copy_code, launch.folder)
    if trial.profile.get("patients"):
        for patient, metrics in trial.units.items():
            view.metrics |= {
                f"patient/{patient}/{k}": v for k, v in metrics.items() if k.startswith("test/")
            }
    for side in ("val", "test"):
        if curves := [fold.f1_by_tau[side] for fold in trial.folds if side in fold.f1_by_tau]:
            view.curves[f"{side}/f1_by_tau"] = np.mean(curves, 0).tolist()
    if any(launch.figures_folder(trial.number).glob("*.png")):
        view.artifacts[extras_version(launch, trial.number)] = lambda to: _copy_figures(
            launch, trial, to
        )
    if (refit := launch.refit_path(trial.number)).exists():
        view.models["detector-refit"] = lambda to: _copy(refit, to / "detector.safetensors")
    for fold in trial.folds:
        curves_of_fold = fold_curves(launch.stages, fold, live)
        own = view
        if len(trial.folds) > 1:
            if not curves_of_fold and fold.rule is None:
                continue
            own = RunView(
                key=f"{view.key}/{fold.name}",
                name=fold.name + (f" ({', '.join(marks)})" if marks else ""),
                status="FINISHED" if fold.rule else view.status,
                started_s=trial.started_s,
                ended_s=trial.ended_s,
                params={"fold": fold.name},
                tags=common | {"fold": fold.name},
                metrics=dict(fold.metrics),
            )
            view.children.append(own)
        own.curves |= curves_of_fold
        if fold.rule and trial.state == "complete":
            own.metrics |= {f"decision/{k}": float(v) for k, v in fold.rule.plain().items()}
            own.artifacts["checkpoint"] = _detector_writer(launch, fold, CHECKPOINT)
            if trial.winner:
                own.models["detector"] = _detector_writer(launch, fold, "detector.safetensors")
    return view


def _parameters(tree: Tree) -> dict[str, str]:
    flat = flatten(tree)
    if isinstance(sizes := flat.get("model.hidden_sizes"), list):
        flat |= {"model.depth": len(sizes)} | {
            f"model.hidden_sizes.{i}": w for i, w in enumerate(sizes)
        }
    return {key: format_value(value) for key, value in flat.items() if not _may_change(key)}


def _may_change(key: str) -> bool:
    """On a resume. An MLflow parameter cannot."""
    return is_movable(key) or key.startswith("search.")


def _write_config(tree: Tree, folder: Path) -> None:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump(tree, Dumper=dumper, sort_keys=False, allow_unicode=True)
    (folder / "config.yaml").write_text(text, encoding="utf-8")


def _detector_writer(launch: Launch, fold: FoldRecord, name: str) -> Writer:
    def write(folder: Path) -> None:
        from ictus.trial.restore import stored_detector

        stored_detector(launch.stages, fold).save(folder / name)

    return write


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)


def _copy_figures(launch: Launch, trial: Trial, folder: Path) -> None:
    for path in launch.figures_folder(trial.number).glob("*.png"):
        _copy(path, folder / "figures" / path.name)


def _copy_code(launch: Path, folder: Path) -> None:
    for path in (launch / code_copy.FOLDER).rglob("*.py"):
        _copy(path, folder / path.relative_to(launch))
