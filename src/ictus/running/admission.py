"""Check a plan against its data, then create its launch folder or take up the one that exists."""

from pathlib import Path
from typing import TYPE_CHECKING

from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.launch.code_copy import code_of, keep_copy
from ictus.launch.folder import PLAN_FILE, Launch, launch_lock, save_plan
from ictus.launch.removal import remove_folder
from ictus.running.placing import place, require_continuation
from ictus.running.rounds import reopen_failed
from ictus.trial.preflight import check_trial
from ictus.trial.preparation import Prepared, Preparer

if TYPE_CHECKING:
    from ictus.detector.detector import Detector


def admit(plan: Plan, preparer: Preparer, *, trust: bool, folder: Path | None = None) -> Launch:
    """Nothing is written unless every check passes."""
    plan, folder, replaces = place(plan, preparer, folder)
    configs = [point.typed() for point in plan.points]
    exists = (folder / PLAN_FILE).exists() and not replaces
    sources: dict[Path, Detector] = {}
    for config in configs:
        data = preparer.prepare(config)
        check_trial(config, data)
        plan.notes = list(dict.fromkeys([*plan.notes, *_notes(plan, config, data)]))
        if config.init.source and not exists:
            _fetch_source(config, data, folder, sources, trust=trust)
    if configs[0].accelerator not in ("auto", "cpu") and not plan.launcher:
        from ictus.training.hardware import choose_hardware

        choose_hardware(configs[0].accelerator)
    if plan.kind == "search" and configs[0].search.storage:
        from ictus.search.storage import check_reachable

        check_reachable(configs[0].search.storage)
    if replaces:
        remove_folder(folder)
    with launch_lock(folder):
        if (folder / PLAN_FILE).exists():  # perhaps only now, by a twin of this command
            stored = Launch(folder).plan
            require_continuation(stored, plan)
            plan = stored.model_copy(update={"points": plan.points, "launcher": plan.launcher})
        else:
            keep_copy(code_of(plan, preparer.project), folder)
        for path, source in sources.items():
            source.save(path)
        for point in plan.points:
            point.config["name"] = plan.name
        save_plan(folder, plan)
        launch = Launch(folder, trust=trust)
        reopen_failed(launch)
    return launch


def _notes(plan: Plan, config: Config, data: Prepared) -> list[str]:
    notes = [*(f"Left out: {reason}" for reason in data.corpus.skipped), *data.split.notes]
    owners = [fold.patient for fold in data.split.folds]
    if plan.total > 1 and not config.search.nested and len(set(owners)) < len(owners):
        fix = " search.nested=true runs one search a fold." if plan.kind == "search" else ""
        notes.append(
            "One fold's test data is another's validation data, so the test figure of a winner "
            f"that all folds chose together is slightly optimistic.{fix}"
        )
    return notes


def _fetch_source(
    config: Config, data: Prepared, folder: Path, sources: "dict[Path, Detector]", *, trust: bool
) -> None:
    from ictus.lookup.detectors import find_detector
    from ictus.models.assembly import initial_weights
    from ictus.trial.designs import classifier_design
    from ictus.trial.transfer import source_path, transferred

    path = source_path(folder, config)
    if path not in sources:
        project, name = folder.parent.parent, str(config.init.source)
        sources[path] = find_detector(project, name, config.init.fold, trust=trust)
    transferred(initial_weights(classifier_design(config, data), 0), sources[path], config)
