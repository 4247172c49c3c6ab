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
from ictus.config.search_settings import MAX_TRIALS
from ictus.launch.code_copy import edits, read_user_code, require_same_code
from ictus.launch.folder import PLAN_FILE, Launch
from ictus.search.space import Space
from ictus.trial.checks.preflight import changed_data, check_trial
from ictus.trial.data.preparation import DataPreparer


def resolve_launch_dir(
    plan: Plan, preparer: DataPreparer, folder: Path | None
) -> tuple[Plan, Path, bool]:
    """The plan, completed from its data and from the launch that it continues, and its folder.

    The flag says that the folder holds a launch which this one replaces.
    """
    launches = preparer.project / "multirun"
    code = read_user_code(plan, preparer.project)
    if folder is None:
        plan.own_code = code.fingerprint
    code.forget_if_edited()
    if not plan.name:
        # The same command then finds the same launch, and another gets a new one.
        plan.name = _earlier_name(plan, preparer) or _derived_name(_settled(plan, preparer))
    folder = folder or launches / plan.name
    if not (folder / PLAN_FILE).exists():
        return _settled(plan, preparer), folder, False
    launch = Launch(folder)
    stored = launch.plan
    if _failed_whole(launch) and edits(stored, preparer.project):
        # The edit may well be the mend, and there is no result that it could falsify.
        fresh = {"id": new_id(), "own_code": code.fingerprint}
        return _settled(plan.model_copy(update=fresh), preparer), folder, True
    plan, kept = as_stored(plan, stored, named=True)
    require_same_code(stored, folder)  # first: the data may come through that code
    require_continuation(stored, _settled(plan, preparer))
    if kept:
        warn(
            f"{stored.name} was started with other defaults, and keeps them "
            f"({', '.join(kept[:4])}{', …' * (len(kept) > 4)}). A new name gets today's."
        )
    return plan, folder, False


def require_continuation(stored: Plan, plan: Plan) -> None:
    require_same_work(stored, plan)
    for before, now in zip(stored.points, plan.points, strict=True):
        if before.fingerprint != now.fingerprint:
            raise changed_data(stored.name, now.typed())
        if before.unlabelled != now.unlabelled:
            raise IctusError(
                f"The data of pretrain.data has changed since launch {stored.name} began. "
                "Put the original back, or use a new name."
            )


def _failed_whole(launch: Launch) -> bool:
    return bool(launch.result()) and all(trial.state == "failed" for trial in launch.trials())


def _derived_name(plan: Plan) -> str:
    data = [mark for point in plan.points for mark in (point.fingerprint, *point.unlabelled)]
    mark = digest(work_of(plan), data, *filter(None, [plan.own_code]))[:6]
    return f"{plan.base['dataset']['name']}-{plan.points[0].typed().model.name}-{mark}"


def _earlier_name(plan: Plan, preparer: DataPreparer) -> str | None:
    """The launch that the same command made when conf/ held other defaults."""
    for stored in _unnamed(preparer.project / "multirun", plan):
        again = as_stored(plan, stored, named=False)[0]
        again.own_code = plan.own_code if stored.flags.has_code_fingerprint else None
        # The space and the fingerprints wait for the data, which is read only for a likely match.
        if all(line.startswith("search.space.") for line in differences(stored, again)):
            with suppress(IctusError):
                if _derived_name(_settled(again, preparer)) == stored.name:
                    return stored.name
    return None


def _unnamed(launches: Path, plan: Plan) -> Iterator[Plan]:
    pattern = f"{glob.escape(str(plan.base['dataset']['name']))}-*-{'[0-9a-f]' * 6}/{PLAN_FILE}"
    for path in sorted(launches.glob(pattern)):
        with suppress(IctusError):
            yield Launch(path.parent).plan


def _settled(plan: Plan, preparer: DataPreparer) -> Plan:
    """Fill in what only the data tells."""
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
    space = Space.of(plan)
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
