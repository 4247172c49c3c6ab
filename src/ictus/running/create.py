"""Check a plan against its data, then create its launch folder or reopen the one that exists."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ictus.base.messages import inform, warn
from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.data.corpora.summary import summarise_corpus, warnings_in_short
from ictus.evaluation.caveats import SHARED_FOLDS
from ictus.launch.clock import is_out_of_time
from ictus.launch.code_copy import read_user_code, save_code_copy
from ictus.launch.folder import PLAN_FILE, Launch, launch_lock, save_plan
from ictus.launch.removal import remove_folder
from ictus.launch.warning_log import recording_warnings
from ictus.running.claims import reopen_failed
from ictus.running.launch_dir import is_steered, require_continuation, resolve_launch_dir
from ictus.search.description import steering_notes
from ictus.search.space import Space, identity
from ictus.search.starts import starting_points
from ictus.trial.checks.disk import check_disk
from ictus.trial.checks.preflight import check_trial
from ictus.trial.data.preparation import DataPreparer, PreparedData
from ictus.trial.data.pretraining_corpora import pretraining_notes
from ictus.trial.data.stored_labels import store_labels
from ictus.trial.record import Trial

if TYPE_CHECKING:
    from ictus.detector.detector import Detector

_SIZING: dict[str, Any] = {
    **dict.fromkeys(["dataset", "window", "features", "augment", "repeats", "split"], True),
    "model": {"name", "per_channel"},
}
"""A grid's rows that agree in these need about as much disk."""


def create_launch(
    plan: Plan, preparer: DataPreparer, *, trust: bool, folder: Path | None = None
) -> Launch:
    """Validate a plan, and create or reopen its folder. If a check fails, nothing is written."""
    plan, folder, replaces = resolve_launch_dir(plan, preparer, folder)
    configs = [point.typed() for point in plan.points]
    exists = (folder / PLAN_FILE).exists() and not replaces
    sources: dict[Path, Detector] = {}
    sizes: dict[str, tuple[Config, PreparedData]] = {}
    corpora = {}
    plan.notes = []
    for config in configs:
        data = preparer.prepare(config)
        sizes[config.model_dump_json(include=_SIZING)] = config, data
        corpora[data.corpus.fingerprint] = data.corpus
        check_trial(config, data)
        plan.notes = list(dict.fromkeys([*plan.notes, *_notes(plan, config, data)]))
        if config.init.source and not exists:
            _fetch_source(config, data, folder, sources, trust=trust)
    if plan.kind == "search":
        _prepare_search(plan, preparer.project, exists=exists)
    if configs[0].accelerator not in ("auto", "cpu") and not plan.launcher:
        from ictus.training.hardware import choose_hardware

        choose_hardware(configs[0].accelerator)
    if not (exists and (result := Launch(folder).result()) and result.trials == plan.total):
        _warn_in_advance(plan, list(sizes.values()))
    if replaces:
        remove_folder(folder)
    with launch_lock(folder):
        if (folder / PLAN_FILE).exists():  # perhaps only now, by a twin of this command
            plan = _continued(Launch(folder), plan)
        else:
            save_code_copy(read_user_code(plan, preparer.project), folder)
        for corpus in corpora.values():
            store_labels(folder, corpus)
        for path, source in sources.items():
            source.save(path)
        for point in plan.points:
            point.config["name"] = plan.name
        save_plan(folder, plan)
        launch = Launch(folder, trust=trust)
        reopen_failed(launch)
        if len(launch.trials()) < plan.total and not is_out_of_time(launch):
            (folder / "result.json").unlink(missing_ok=True)  # its time limit was raised
    if plan.kind == "search" and "seed" in Space(plan).keys:
        with recording_warnings(folder):
            warn(
                "A search over seed picks the luckiest one, and so overstates the result. "
                "repeats=N trains each trial with N seeds, and ranks by their mean."
            )
    return launch


def _warn_in_advance(plan: Plan, points: list[tuple[Config, PreparedData]]) -> None:
    """Print the data warnings and the disk estimate before the work begins."""
    for corpus in {data.corpus.fingerprint: data.corpus for _, data in points}.values():
        if line := warnings_in_short(summarise_corpus(corpus).warnings):
            warn(line)
    if line := check_disk(points, plan.total):
        inform(line)


def _prepare_search(plan: Plan, project: Path, *, exists: bool) -> None:
    from ictus.search.checks import check_search, search_notes

    if not exists:
        plan.starts = starting_points(plan, project)
    check_search(plan)
    plan.notes += search_notes(plan)


def _continued(launch: Launch, wanted: Plan) -> Plan:
    """Return the stored plan with the changes that `wanted` may make. Call it under the lock."""
    stored = launch.plan
    require_continuation(stored, wanted)
    changes = {"points": wanted.points, "launcher": wanted.launcher, "notes": wanted.notes}
    plan = stored.model_copy(update=changes)
    if is_steered(stored, wanted):
        plan.space, plan.earlier_spaces = wanted.space, wanted.earlier_spaces
        plan.space_size = _steered_size(wanted, launch.trials())
        plan.notes += steering_notes(plan, len(launch.trials()))
    if plan.points[0].typed().search.confirm != stored.points[0].typed().search.confirm:
        (launch.folder / "result.json").unlink(missing_ok=True)  # the winner is picked again
    return plan


def _steered_size(plan: Plan, trials: list[Trial]) -> int | None:
    """Return how many trials a study can have: those it has, and one for each untried point."""
    if plan.space_size is None:
        return None
    space, sizes = Space(plan), []
    for fold in plan.searches:
        study = [trial for trial in trials if trial.fold == fold]
        tried = {identity(t.overrides) for t in study if space.contains(t.overrides)}
        sizes.append(len(study) + max(0, plan.space_size - len(tried)))
    return max(sizes)


def _notes(plan: Plan, config: Config, data: PreparedData) -> list[str]:
    notes = [*(f"Left out: {reason}" for reason in data.corpus.skipped), *data.split.notes]
    notes += pretraining_notes(config, data.windows, data.extras)
    owners = [fold.patient for fold in data.split.folds]
    if plan.total > 1 and not config.search.nested and len(set(owners)) < len(owners):
        fix = " search.nested=true runs one search a fold." if plan.kind == "search" else ""
        notes.append(
            f"{SHARED_FOLDS}, so the test score of a winner "
            f"that all folds chose together is slightly optimistic.{fix}"
        )
    return notes


def _fetch_source(
    config: Config,
    data: PreparedData,
    folder: Path,
    sources: "dict[Path, Detector]",
    *,
    trust: bool,
) -> None:
    from ictus.lookup.detectors import find_detector
    from ictus.models.weights import initial_weights
    from ictus.trial.stages.network_specs import classifier_spec
    from ictus.trial.stages.transfer import source_path, transfer_weights

    path = source_path(folder, config)
    if path not in sources:
        project, name = folder.parent.parent, str(config.init.source)
        sources[path] = find_detector(project, name, config.init.fold, trust=trust)
    transfer_weights(initial_weights(classifier_spec(config, data), 0), sources[path], config)
