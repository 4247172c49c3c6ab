"""Print the best trials of a grid or a search, and what a search has found out."""

from collections import Counter
from typing import TYPE_CHECKING

from ictus.base.keys import brief
from ictus.cli.output.tables import print_table
from ictus.config.search.free_decisions import free_keys
from ictus.config.search.settings import PARAMETERS
from ictus.launch.folder import Launch
from ictus.launch.interruptions import trial_states
from ictus.launch.settings import Setting, metric_text
from ictus.launch.status import caveats_text
from ictus.search.edges import edge_advice

if TYPE_CHECKING:
    from ictus.search.importance import KeyImportance

_LEADERS = 5
_MOST_OF_FRONT = 20
_MOST_FAILURES = 3


def print_leaderboard(launch: Launch, leaders: int = _LEADERS) -> None:
    """Print the trials' states, the best trials or the Pareto front, and any advice on ranges."""
    plan, trials, settings = launch.plan, launch.trials(), launch.settings()
    counts = Counter(trial_states(launch).values())
    print("\n" + ", ".join(f"{count} {state}" for state, count in sorted(counts.items())))
    for trial in [trial for trial in trials if trial.state == "failed"][:_MOST_FAILURES]:
        print(f"Trial {trial.number} failed: {trial.cause}")
    finalists = [setting for setting in settings if setting.first.confirmation]
    if front := [setting for setting in settings if setting.pareto]:
        print(f"Pareto front: no other trial is better than these {len(front)} on every objective.")
        _print_settings(launch, front[:_MOST_OF_FRONT])
        if len(front) > _MOST_OF_FRONT:
            print("The rest of the front has pareto=True in results.csv.")
    elif settings:
        _print_settings(launch, settings[: max(leaders, min(len(finalists), _MOST_OF_FRONT))])
    if finalists and launch.result():
        _print_confirmation_note(finalists)
    if advice := edge_advice(plan, trials):
        print("\n" + "\n".join(advice))


def print_importances(launch: Launch) -> None:
    """Print how much each searched key matters to each objective, or why the trials cannot tell."""
    from ictus.search.importance import parameter_importance

    plan = launch.plan
    for objective in plan.objectives:
        if objective == PARAMETERS:
            continue
        found = parameter_importance(plan, launch.trials(), objective)
        if not found.keys:
            print(f"\nNo importances are given for {objective}, because {found.reason}.")
            continue
        print(f"\nImportance for {objective}, as a share of the variance in {found.trials} trials:")
        print_table([["key", "importance", "95% interval", ""], *map(_importance_row, found.keys)])
    for key in free_keys(plan):
        print(f"{key} has no importance, because each network takes its best value.")


def _importance_row(key: "KeyImportance") -> list[str]:
    remark = "" if key.is_clear else "no clear effect"
    return [key.key, f"{key.share:.2f}", f"{key.low:.2f} to {key.high:.2f}", remark]


def _print_settings(launch: Launch, settings: list[Setting]) -> None:
    objectives = launch.plan.objectives
    keys = list(dict.fromkeys(key for setting in settings for key in setting.varying))
    confirmed = [setting.first.confirmed_metrics(objectives) for setting in settings]
    fresh = [f"confirm/{name}" for name in objectives]
    fresh = [name for name in fresh if any(name in metrics for metrics in confirmed)]
    rows = [["trial", *objectives, *fresh, *keys]]
    for setting, means in zip(settings, confirmed, strict=True):
        scores = [setting.text(name) for name in objectives]
        scores[0] += caveats_text(launch, setting.first)
        scores += [metric_text(means, name) if name in means else "" for name in fresh]
        values = [brief(setting.varying.get(key, "")) for key in keys]
        rows.append([str(setting.first.number), *scores, *values])
    print_table(rows)


def _print_confirmation_note(finalists: list[Setting]) -> None:
    for setting in finalists:
        confirmation = setting.first.confirmation
        if confirmation and confirmation.cause:
            print(f"Trial {setting.first.number} failed its confirmation: {confirmation.cause}")
    if (best := finalists[0].first).is_confirmed:
        print(
            f"confirm/ is the mean ± SD of {len(best.tested_repeats)} fresh seeds, which picks the "
            "winner."
        )
