"""Group a launch's trials into settings, and rank those by the launch's objectives.

A *setting* is a trial, or all the rows of a grid that differ only in `seed` and `split.seed`. Such
rows repeat one experiment, so they are averaged: picking the best of them would reward luck.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ictus.base.keys import format_value
from ictus.config.plan import Plan
from ictus.config.search_settings import PARAMETERS
from ictus.evaluation.spread import SD, mean_and_spread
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
    """Return the settings that have a complete trial, best first."""
    if plan.kind == "grid":
        keys = repeat_keys(plan)
        planned = Counter(setting_label(point.params, keys) for point in plan.points)
        settings = [
            Setting(group, planned[label], _mean_metrics(group))
            for label, group in group_repeats(trials, keys).items()
        ]
    else:
        settings = [Setting([t], 1, t.metrics) for t in trials if t.state == "complete"]
    return sorted(settings, key=lambda setting: plan.losses(setting.metrics))


def _mean_metrics(trials: list[Trial]) -> dict[str, float]:
    if len(trials) == 1:
        return trials[0].metrics
    return mean_and_spread([trial.metrics for trial in trials])
