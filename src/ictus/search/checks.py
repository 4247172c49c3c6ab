"""Check a search's sampler and pruner before it starts, and say what the user should know."""

from optuna.storages import InMemoryStorage

from ictus.base.quiet import quiet
from ictus.config.plan import Plan
from ictus.config.search.free_decisions import free_keys
from ictus.search.pacing import all_random_note, round_size
from ictus.search.pruners import build_pruner
from ictus.search.samplers import SamplerFactory, is_from_optuna
from ictus.search.storage import check_reachable
from ictus.search.study import Study
from ictus.trial.record import Trial

_DRY_RUN_TRIALS = 3


def check_search(plan: Plan) -> None:
    """Refuse a sampler, pruner or storage that cannot be used for this search."""
    config = plan.points[0].typed()
    search = config.search
    if search.storage:
        check_reachable(search.storage)
    with quiet("optuna"):
        if isinstance(search.pruner, dict):
            build_pruner(search.pruner)
        if not isinstance(search.sampler, dict):
            return
        if not is_from_optuna(search.sampler):
            with SamplerFactory(search.sampler, config.seed, search.startup_trials).sampler_for(0):
                return
        # Only once it has results does a sampler find a package missing, or the space unsuitable.
        eager = search.model_copy(update={"startup_trials": _DRY_RUN_TRIALS - 1})
        study = Study(plan, config.model_copy(update={"search": eager}), None, InMemoryStorage())
        trials: list[Trial] = []
        for number in range(_DRY_RUN_TRIALS):
            study.propose(trial := Trial(number=number), trials, plan)
            trial.state, trial.metrics = "complete", dict.fromkeys(plan.objectives, float(number))
            study.tell(number, trial)
            trials.append(trial)


def search_notes(plan: Plan) -> list[str]:
    """Return the notes that are printed when a search starts."""
    search, notes = plan.points[0].typed().search, []
    if keys := free_keys(plan):
        notes.append(
            f"Each network takes its best {' and '.join(keys)} on validation, which costs no "
            "training."
        )
    if len(plan.objectives) > 1 and search.pruner not in (None, "none"):
        notes.append("No trial is pruned, because Optuna's pruners take only one objective.")
    is_named_pruner = search.prunes and isinstance(search.pruner, str)
    if is_named_pruner and "search.pruner" in plan.chosen and plan.trials_each <= round_size(plan):
        notes.append(
            f"search.pruner={search.pruner} compares trials with those of earlier rounds, and all "
            f"{plan.trials_each} trials are in the first. Raise search.trials, or lower pack."
        )
    if isinstance(search.sampler, dict) and not is_from_optuna(search.sampler):
        notes.append(
            f"{search.sampler['_target_']} is built anew after a resume. If it keeps state outside "
            "the study, it then proposes other trials than it would have."
        )
    if plan.trials_each < search.trials:
        notes.append(f"The space has {plan.space_size} points, and each is tried once.")
    if note := all_random_note(plan):
        notes.append(note)
    return notes
