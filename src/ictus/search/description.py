"""Describe a search in sentences, for the terminal and for a report's Methods."""

import itertools
import json
import shlex
from typing import Any

from ictus.config.plan import Plan
from ictus.config.search.free_decisions import free_keys
from ictus.config.search.settings import SearchSettings
from ictus.config.search.space import entry_text
from ictus.config.search.steering import entries_of
from ictus.search.pacing import random_trials

_PRUNERS = {
    "forecast": "a rule that stops a trial if its score, plus an optimistic estimate of the gain "
    "that complete trials made from the same point, falls short of the best few",
    "median": "the median pruner",
    "percentile": "the percentile pruner, which keeps the best quarter",
    "asha": "asynchronous successive halving (ASHA)",
    "hyperband": "Hyperband",
}


def describe_search(plan: Plan) -> list[str]:
    """Return sentences on what a search varied, how it drew and pruned, and how its winner won."""
    if plan.kind != "search":
        return []
    search = plan.points[0].typed().search
    spaces = [*plan.earlier_spaces, entries_of(plan)]
    sentences = [f"The search varied {_entries_text(spaces[0])}."]
    for before, after in itertools.pairwise(spaces):
        sentences.append(
            f"The space was later changed to {_entries_text(_changes(before, after))}."
        )
    sentences.append(_sampler_sentence(plan, search))
    if keys := free_keys(plan):
        sentences.append(_decision_sentence(plan, keys))
    sentences.append(_pruner_sentence(plan, search))
    if len(plan.objectives) > 1:
        sentences.append(
            f"The objectives were {' and '.join(plan.objectives)}, and the winner is the best by "
            f"{plan.metric} on their Pareto front."
        )
    if search.confirm.finalists:
        sentences.append(
            f"Up to {search.confirm.finalists} of the best trials were retrained with "
            f"{search.confirm.seeds} fresh seeds each. The best mean {plan.metric} of those seeds "
            "picked the winner, and its test metrics are their mean."
        )
    return sentences


def steering_notes(plan: Plan, trials: int) -> list[str]:
    """Return what to tell the user who has just changed the space of a search with `trials`."""
    changes = _changes(plan.earlier_spaces[-1], entries_of(plan))
    notes = [
        f"From now on, the search varies {_entries_text(changes)}. Its trials so far are kept."
    ]
    if decided := [key for key in free_keys(plan) if key in changes]:
        notes.append(
            f"Earlier trials keep the {' and '.join(decided)} that they chose from the old range, "
            "so only new trials can gain from the change."
        )
    if trials >= plan.total and plan.trials_each == plan.base["search"]["trials"]:
        notes.append(
            "It has run all its trials. To try the new space: "
            f"ictus resume {shlex.quote(plan.name)} search.trials={2 * plan.trials_each}"
        )
    return notes


def _changes(before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    return {key: entry for key, entry in after.items() if before.get(key) != entry}


def _entries_text(entries: dict[str, Any]) -> str:
    return ", ".join(f"{key} ({entry_text(entry)})" for key, entry in entries.items())


def _target_text(settings: dict[str, Any]) -> str:
    arguments = [f"{k}={json.dumps(v)}" for k, v in settings.items() if k != "_target_"]
    return f"{settings['_target_']}({', '.join(arguments)})"


def _sampler_sentence(plan: Plan, search: SearchSettings) -> str:
    if isinstance(search.sampler, dict):
        return f"Trials were proposed by {_target_text(search.sampler)}."
    if search.sampler == "random" or random_trials(plan) >= plan.trials_each:
        return "Trials were drawn at random."
    return f"Trials were proposed by Optuna's TPE sampler, after {random_trials(plan)} random ones."


def _decision_sentence(plan: Plan, keys: list[str]) -> str:
    names = " and ".join(keys)
    if len([name for name in plan.objectives if name.startswith("val/")]) > 1:
        return (
            f"For each trained network, {names} were drawn at random and then replaced by the best "
            "values that were no worse on any objective."
        )
    return f"Each trained network took the {names} that scored best on the validation set."


def _pruner_sentence(plan: Plan, search: SearchSettings) -> str:
    if search.pruner is None or not search.prunes:
        return "No trial was pruned."
    name = (
        _target_text(search.pruner) if isinstance(search.pruner, dict) else _PRUNERS[search.pruner]
    )
    curve = plan.metric if plan.flags.prunes_on_objective else "their validation curves"
    return f"Trials could be stopped early, based on {curve}, by {name}."
