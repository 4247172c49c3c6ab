"""Group a launch's trials into settings, and rank those by the launch's objectives.

A *setting* is a trial, or all the rows of a grid that differ only in `seed` and `split.seed`. Such
rows repeat one experiment, so they are averaged: picking the best of them would reward luck.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ictus.base.keys import format_value
from ictus.config.plan import Plan
from ictus.config.search.settings import PARAMETERS, ConfirmSettings
from ictus.evaluation.spread import SD, mean_and_spread
from ictus.launch.pareto import pareto_front
from ictus.trial.record import Trial

SPLIT_SEED = "split.seed"
REPEAT_KEYS = ("seed", SPLIT_SEED)
"""Grid rows that differ only in these keys repeat one setting."""


@dataclass(frozen=True)
class Setting:
    """The trials that repeat one config, with their mean metrics."""

    trials: list[Trial]
    """Its complete trials, by number. There are several only in a grid over seeds."""
    seeds: int
    """How many trials were planned."""
    metrics: dict[str, float]
    """Means over the trials. With several, `NAME_sd` is their sample standard deviation."""
    pareto: bool = False
    """Whether it is on the Pareto front of a launch with several objectives."""

    @property
    def first(self) -> Trial:
        """The trial that stands for the setting: as the winner, in figures, and in `predict`."""
        return self.trials[0]

    @property
    def varying(self) -> dict[str, Any]:
        """The values that set it apart from the launch's other settings."""
        varying = self.first.varying_with_fold
        if self.seeds == 1:
            return varying
        return {key: value for key, value in varying.items() if key not in REPEAT_KEYS}

    def text(self, metric: str) -> str:
        """Format a metric, as in `0.7120 ± 0.0310 (5 seeds)`."""
        text = metric_text(self.metrics, metric)
        if self.seeds == 1:
            return text
        if len(self.trials) < self.seeds:
            return f"{text} ({len(self.trials)} of {self.seeds} seeds)"
        return f"{text} ({self.seeds} seeds)"


def metric_text(metrics: Mapping[str, float], name: str) -> str:
    """Format a metric, with its standard deviation if it has one."""
    value = metrics.get(name, math.nan)
    if name == PARAMETERS:
        return f"{value:,.0f}"
    if name + SD in metrics:
        return f"{value:.4f} ± {metrics[name + SD]:.4f}"
    return f"{value:.4f}"


def repeat_keys(plan: Plan) -> list[str]:
    """Return the keys of a grid whose values repeat a setting, and do not make a new one."""
    if plan.kind != "grid":
        return []
    keys = REPEAT_KEYS if plan.flags.averages_split_seeds else ("seed",)
    return [key for key in keys if key in plan.points[0].params]


def setting_label(params: Mapping[str, Any], without: Collection[str] = REPEAT_KEYS) -> str:
    """Name a row's setting by its overrides. Rows that repeat one setting get the same name."""
    return " ".join(f"{k}={format_value(v)}" for k, v in params.items() if k not in without)


def group_repeats(
    trials: Iterable[Trial], keys: Collection[str] = REPEAT_KEYS
) -> dict[str, list[Trial]]:
    """Group a grid's complete rows by `setting_label`, in the grid's order."""
    groups: dict[str, list[Trial]] = defaultdict(list)
    for trial in trials:
        if trial.state == "complete":
            groups[setting_label(trial.params, keys)].append(trial)
    return dict(groups)


def settings_of(plan: Plan, trials: Iterable[Trial]) -> list[Setting]:
    """Return the settings that have a complete trial, best first.

    With several objectives, the Pareto front comes first, in the order of the first objective.
    Once a study's finalists have been confirmed, they lead in the order of their fresh seeds.
    """
    settings = _ranked_by_search(plan, trials)
    confirmed = set()
    for group in _finalists_by_study(plan, settings):
        if all(trial.confirmation for trial in group):
            confirmed |= {trial.number for trial in group}

    def confirmed_rank(setting: Setting) -> tuple[float, ...]:
        trial = setting.first
        if trial.number not in confirmed or not trial.confirmation:
            return (2,)
        return (0, *plan.losses(trial.confirmation.metrics)) if trial.is_confirmed else (1,)

    return sorted(settings, key=confirmed_rank)


def finalists(plan: Plan, trials: Iterable[Trial]) -> list[int]:
    """Return the numbers of the trials that `search.confirm` retrains."""
    groups = _finalists_by_study(plan, _ranked_by_search(plan, trials))
    return [trial.number for group in groups for trial in group]


def _finalists_by_study(plan: Plan, ranked: list[Setting]) -> list[list[Trial]]:
    count = ConfirmSettings.model_validate(plan.base["search"].get("confirm") or {}).finalists
    eligible = [s.first for s in ranked if s.pareto or len(plan.objectives) == 1] if count else []
    return [[trial for trial in eligible if trial.fold == fold][:count] for fold in plan.searches]


def _ranked_by_search(plan: Plan, trials: Iterable[Trial]) -> list[Setting]:
    if plan.kind == "grid":
        keys = repeat_keys(plan)
        planned = Counter(setting_label(point.params, keys) for point in plan.points)
        settings = [
            Setting(group, planned[label], _mean_metrics(group))
            for label, group in group_repeats(trials, keys).items()
        ]
    else:
        settings = [Setting([t], 1, t.metrics) for t in trials if t.state == "complete"]
    losses = {index: plan.losses(setting.metrics) for index, setting in enumerate(settings)}
    if len(plan.objectives) > 1:
        for fold in plan.searches:
            study = {i: losses[i] for i in losses if settings[i].first.fold == fold}
            for index in pareto_front(study):
                settings[index] = replace(settings[index], pareto=True)
    order = sorted(losses, key=lambda index: (not settings[index].pareto, losses[index]))
    return [settings[index] for index in order]


def _mean_metrics(trials: list[Trial]) -> dict[str, float]:
    if len(trials) == 1:
        return trials[0].metrics
    return mean_and_spread([trial.metrics for trial in trials])
