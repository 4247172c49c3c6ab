"""Seeds are repeats, not rivals: grid rows that differ only in `seed` are one setting."""

import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ictus.config.plan import Plan
from ictus.evaluation.metrics import lower_is_better
from ictus.trial.record import Trial

SD = "_sd"


@dataclass(frozen=True)
class Setting:
    trials: list[Trial]
    """Its complete trials, by number. Outside a grid over `seed`, there is one."""
    seeds: int
    """How many were planned."""
    metrics: dict[str, float]
    """Means over the trials. With several, `NAME_sd` is their sample standard deviation."""

    @property
    def first(self) -> Trial:
        """The trial that stands for it: as the winner, in figures, and in `predict`."""
        return self.trials[0]

    @property
    def varying(self) -> dict[str, Any]:
        varying = self.first.varying_with_fold
        return {key: value for key, value in varying.items() if key != "seed" or self.seeds == 1}

    def text(self, metric: str) -> str:
        """As in `0.7120 ± 0.0310 (5 seeds)`."""
        text = f"{self.metrics.get(metric, float('nan')):.4f}"
        if metric + SD in self.metrics:
            text += f" ± {self.metrics[metric + SD]:.4f}"
        some = f"{len(self.trials)} of " * (len(self.trials) < self.seeds)
        return text + f" ({some}{self.seeds} seeds)" * (self.seeds > 1)


def settings_of(plan: Plan, trials: Iterable[Trial]) -> list[Setting]:
    """The settings with a complete trial, best first by their mean of the launch's metric."""
    rows: dict[object, list[int]] = defaultdict(list)
    for number, point in enumerate(plan.points if plan.kind == "grid" else ()):
        rows[_but_seed(point.params)].append(number)
    groups: dict[object, list[Trial]] = defaultdict(list)
    for trial in trials:
        if trial.state == "complete":
            groups[_but_seed(trial.params) if rows else trial.number].append(trial)
    settings = [
        Setting(group, len(rows.get(key, group)), _summary(group)) for key, group in groups.items()
    ]
    metric, sign = plan.metric, 1 if lower_is_better(plan.metric) else -1
    return sorted(
        settings, key=lambda s: sign * s.metrics[metric] if metric in s.metrics else float("inf")
    )


def _but_seed(params: dict[str, Any]) -> str:
    return repr([item for item in params.items() if item[0] != "seed"])


def _summary(trials: list[Trial]) -> dict[str, float]:
    if len(trials) == 1:
        return trials[0].metrics
    summary = {}
    for name in dict.fromkeys(name for trial in trials for name in trial.metrics):
        if not name.endswith(SD):
            values = [trial.metrics[name] for trial in trials if name in trial.metrics]
            summary[name] = statistics.fmean(values)
            if len(values) > 1:
                summary[name + SD] = statistics.stdev(values)
    return summary
