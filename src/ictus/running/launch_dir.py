"""Find the launch that a plan continues, or the folder for a new one."""

import glob
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.base.messages import warn
from ictus.config.changes import differences, require_same_work, work_of
from ictus.config.defaults_versions import as_stored
from ictus.config.plan import Plan, new_id
from ictus.config.search.settings import MAX_TRIALS
from ictus.launch.code_copy import edits, read_user_code, require_same_code
from ictus.launch.folder import PLAN_FILE, Launch
from ictus.running.changed_labels import report_changed_labels
from ictus.search.space import Space
from ictus.trial.checks.preflight import changed_data_error, check_trial
from ictus.trial.data.preparation import DataPreparer


def resolve_launch_dir(
    plan: Plan, preparer: DataPreparer, folder: Path | None
) -> tuple[Plan, Path, bool]:
    """Complete a plan from its data and from the launch that it continues, and find its folder.

    Returns:
        The plan, its folder, and whether that folder holds a launch which this one replaces.
    """
    resuming = folder is not None
    launches = preparer.project / "multirun"
    code = read_user_code(plan, preparer.project)
    if folder is None:
        plan.own_code = code.fingerprint
    code.forget_if_edited()
    if not plan.name:
        # The same command then finds the same launch, and another gets a new one.
        plan.name = _earlier_name(plan, preparer) or _derived_name(_completed(plan, preparer))
    folder = folder or launches / plan.name
    if not (folder / PLAN_FILE).exists():
        return _completed(plan, preparer), folder, False
    launch = Launch(folder)
    stored = launch.plan
    stored.require_model("nothing can be trained under its name")
    if _all_trials_failed(launch) and edits(stored, preparer.project):
        # The edit may well be the fix, and there is no result that it could falsify.
        fresh = {"id": new_id(), "own_code": code.fingerprint}
        return _completed(plan.model_copy(update=fresh), preparer), folder, True
    plan, kept = as_stored(plan, stored, named=True)
    require_same_code(stored, folder)  # first: the data may come through that code
    preparer.use_stored_labels(folder, plan, stored)
    require_continuation(stored, _completed(plan, preparer))
    report_changed_labels(stored, plan, preparer, resuming=resuming)
    if not is_steered(stored, plan):
        plan.space_size = stored.space_size
    if kept:
        more = ", …" if len(kept) > 4 else ""
        warn(
            f"{stored.name} was started with other defaults, and keeps them "
            f"({', '.join(kept[:4])}{more}). A new name gets today's."
        )
    return plan, folder, False


def is_steered(stored: Plan, plan: Plan) -> bool:
    """Return whether `plan` comes from a resume that changes the stored search space."""
    return len(plan.earlier_spaces) > len(stored.earlier_spaces)


def require_continuation(stored: Plan, plan: Plan) -> None:
    """Refuse a plan that asks for other work, or has other data, than the stored one."""
    if is_steered(stored, plan):
        stored = stored.model_copy(update={"space": plan.space}, deep=True)
        for before, now in zip(stored.points, plan.points, strict=True):
            before.space = now.space
        require_same_work(stored, plan.model_copy(update={"space_size": None}))
    else:
        # The stored size also counts the trials that a change of the space left outside it.
        require_same_work(stored, plan.model_copy(update={"space_size": stored.space_size}))
    for before, now in zip(stored.points, plan.points, strict=True):
        if before.fingerprint != now.fingerprint:
            raise changed_data_error(stored.name, now.typed())
        if before.unlabelled != now.unlabelled:
            raise IctusError(
                f"The data of pretrain.data has changed since launch {stored.name} began. "
                "Put the original back, or use a new name."
            )


def _all_trials_failed(launch: Launch) -> bool:
    return bool(launch.result()) and all(trial.state == "failed" for trial in launch.trials())


def _derived_name(plan: Plan) -> str:
    data = [mark for point in plan.points for mark in (point.fingerprint, *point.unlabelled)]
    mark = digest(work_of(plan), data, *filter(None, [plan.own_code]))[:6]
    return f"{plan.base['dataset']['name']}-{plan.points[0].typed().model.name}-{mark}"


def _earlier_name(plan: Plan, preparer: DataPreparer) -> str | None:
    """Return the name of the launch that the same command made when conf/ held other defaults."""
    for stored in _unnamed_plans(preparer.project / "multirun", plan):
        again = as_stored(plan, stored, named=False)[0]
        again.own_code = plan.own_code if stored.flags.has_code_fingerprint else None
        # The space and the fingerprints wait for the data, which is read only for a likely match.
        if all(line.startswith("search.space.") for line in differences(stored, again)):
            with suppress(IctusError):
                if _derived_name(_completed(again, preparer)) == stored.name:
                    return stored.name
    return None


def _unnamed_plans(launches: Path, plan: Plan) -> Iterator[Plan]:
    pattern = f"{glob.escape(str(plan.base['dataset']['name']))}-*-{'[0-9a-f]' * 6}/{PLAN_FILE}"
    for path in sorted(launches.glob(pattern)):
        with suppress(IctusError):
            yield Launch(path.parent).plan


def _completed(plan: Plan, preparer: DataPreparer) -> Plan:
    """Fill in the parts of a plan that only its data can tell, and check its space."""
    for point in plan.points:
        point.fingerprint = preparer.corpus(point.typed().dataset).fingerprint
        if point.config["pretrain"].get("data"):
            extras = preparer.prepare(point.typed()).extras
            point.unlabelled = [extra.features.windows.corpus.fingerprint for extra in extras]
    if plan.kind != "search":
        return plan
    for point in plan.points:
        tau = (point.space if point.params else plan.space).get("decision.tau")
        if isinstance(tau, dict) and tau.get("high") == "channels":
            config = point.typed()
            tau["high"] = preparer.prepare(config).voters(config)
    space = Space(plan)
    for overrides in space.corners():
        try:
            corner = plan.points[space.point_of(overrides)].typed(overrides)
            check_trial(corner, preparer.prepare(corner))
        except IctusError as error:
            raise IctusError(
                f"The search space reaches a config that cannot run. {error}"
            ) from None
    if plan.flags.avoids_repeated_points:
        plan.space_size = space.size(MAX_TRIALS)
    if (config := plan.points[0].typed()).search.nested:
        plan.searches = [fold.name for fold in preparer.prepare(config).split.folds]
    return plan
