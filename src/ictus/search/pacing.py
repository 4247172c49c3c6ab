"""How many trials to draw at once. TPE learns only from those that have ended."""

import math

from ictus.config.plan import Plan

_WAVES = 3


def round_size(plan: Plan) -> int:
    """`pack`, or less where several workers would otherwise draw most trials blind."""
    search = plan.base["search"]
    size = min(plan.base["pack"], math.ceil(plan.total / search["workers"]))
    if _learns(plan) and search["workers"] > 1:
        at_once = max(search["startup_trials"], plan.trials_each // _WAVES) * len(plan.searches)
        size = min(size, max(1, at_once // search["workers"]))
    return int(size)


def results_needed(plan: Plan, index: int) -> int:
    """For TPE to propose a trial. With several workers, some start-up trials are still running."""
    search = plan.base["search"]
    several = search["workers"] > 1 and index >= search["startup_trials"]
    return int(math.ceil(search["startup_trials"] / 4) if several else search["startup_trials"])


def blind_note(plan: Plan) -> str | None:
    """A warning, if TPE will never get to propose a trial."""
    if plan.kind != "search" or plan.base["search"]["sampler"] != "tpe":
        return None
    search, size = plan.base["search"], round_size(plan)
    at_once = math.ceil(size * search["workers"] / len(plan.searches))
    blind = max(math.ceil(search["startup_trials"] / size) * size, at_once)
    if blind < plan.trials_each or plan.trials_each == plan.space_size:
        return None
    return (
        f"All {plan.trials_each} trials are drawn at random, before TPE has results to learn from. "
        "Raise search.trials, or lower search.startup_trials, pack or search.workers."
    )


def _learns(plan: Plan) -> bool:
    search = plan.base["search"]
    tpe = plan.kind == "search" and search["sampler"] == "tpe"
    return tpe and search["startup_trials"] < plan.trials_each != plan.space_size
