"""Decide how many trials to draw at once. A sampler learns only from trials that have ended."""

import math

from ictus.config.plan import Plan

_WAVES = 3
"""Several workers take a search's trials in at least so many turns."""


def round_size(plan: Plan) -> int:
    """Return `pack`, or less where several workers would draw most trials before any has ended."""
    search = plan.base["search"]
    size = min(plan.base["pack"], math.ceil(plan.total / search["workers"]))
    if _learns(plan) and search["workers"] > 1:
        at_once = max(search["startup_trials"], plan.trials_each // _WAVES) * len(plan.searches)
        size = min(size, max(1, at_once // search["workers"]))
    return int(size)


def results_needed(plan: Plan, index: int) -> int:
    """Return how many results TPE needs before it proposes trial `index`.

    With several workers it settles for fewer, because some start-up trials are still running.
    """
    search = plan.base["search"]
    if search["workers"] > 1 and index >= search["startup_trials"]:
        return math.ceil(int(search["startup_trials"]) / 4)
    return int(search["startup_trials"])


def random_trials(plan: Plan) -> int:
    """Return how many of a study's trials are drawn before TPE has results to learn from."""
    search, size = plan.base["search"], round_size(plan)
    at_once = math.ceil(size * search["workers"] / len(plan.searches))
    return int(max(math.ceil(search["startup_trials"] / size) * size, at_once))


def all_random_note(plan: Plan) -> str | None:
    """Return a warning if TPE will never get to propose a trial."""
    if plan.kind != "search" or plan.base["search"]["sampler"] != "tpe":
        return None
    if random_trials(plan) < plan.trials_each or plan.trials_each == plan.space_size:
        return None
    return (
        f"All {plan.trials_each} trials are drawn at random, before TPE has results to learn from. "
        "Raise search.trials, or lower search.startup_trials, pack or search.workers."
    )


def _learns(plan: Plan) -> bool:
    search = plan.base["search"]
    if plan.kind != "search" or search["sampler"] == "random":
        return False
    return bool(search["startup_trials"] < plan.trials_each != plan.space_size)
