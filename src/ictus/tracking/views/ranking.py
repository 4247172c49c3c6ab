"""Work out what MLflow compares a launch's trials by: the keys that vary, the scores, the rank."""

from collections import Counter

from ictus.config.plan import Plan
from ictus.evaluation.spread import SD
from ictus.launch.folder import Launch
from ictus.launch.settings import repeat_keys

RANK = "rank"
"""The metric that orders a finished launch's trials.

MLflow sorts by one key and puts the newest of tied runs first, so the objective alone would not
put the winner on top.
"""


def varied_keys(plan: Plan) -> list[str]:
    """Return the config keys in which the launch's trials differ."""
    if plan.kind == "search":
        spaces = (plan.space, *(point.space for point in plan.points))
        return list(dict.fromkeys(key for space in spaces for key in space))
    first = plan.points[0].params
    return [key for key in first if any(p.params[key] != first[key] for p in plan.points)]


def objective_and_test(plan: Plan) -> list[str]:
    """Return the name of the objective, and of the same metric on the test set."""
    return list(dict.fromkeys([plan.metric, plan.metric.replace("val/", "test/")]))


def averages_seeds(launch: Launch) -> bool:
    """Return whether it is a finished grid whose rows repeat each setting with several seeds."""
    seeds_vary = set(repeat_keys(launch.plan)) & set(varied_keys(launch.plan))
    return bool(seeds_vary and launch.result())


def is_ranked(launch: Launch) -> bool:
    """Return whether its trials have a rank, which they get when a launch of several ends."""
    return launch.plan.total > 1 and launch.result() is not None


def comparison_metrics(launch: Launch) -> dict[int, dict[str, float]]:
    """Return, by trial, its rank and its setting's mean and standard deviation over the seeds.

    In a nested search, each fold's trials are ranked among themselves.
    """
    if not is_ranked(launch):
        return {}
    with_means = averages_seeds(launch)
    metrics: dict[int, dict[str, float]] = {}
    ranked_so_far: Counter[str | None] = Counter()
    for setting in sorted(launch.settings(), key=lambda setting: not setting.first.winner):
        means = {
            f"{prefix}/{name}": setting.metrics[name + suffix]
            for name in objective_and_test(launch.plan)
            for prefix, suffix in (("mean", ""), ("sd", SD))
            if with_means and name + suffix in setting.metrics
        }
        for trial in setting.trials:
            ranked_so_far[trial.fold] += 1
            metrics[trial.number] = means | {RANK: float(ranked_so_far[trial.fold])}
    return metrics
