"""What a comparison sets side by side: settings, each with all its seeds and splits."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from ictus.base.errors import IctusError
from ictus.base.keys import format_value
from ictus.evaluation.metrics import Metrics, mean_defined
from ictus.launch.folder import Launch
from ictus.launch.status import marks_of
from ictus.trial.record import Trial

SPLIT_SEED = "split.seed"
REPEATING = ("seed", SPLIT_SEED)
"""Grid rows that differ only in these keys repeat one setting."""


@dataclass(frozen=True)
class Run:
    split: str
    """Equal for runs that tested the same windows."""
    split_seed: int
    metrics: Metrics
    units: Mapping[str, Metrics]


@dataclass(frozen=True)
class ComparedRun:
    label: str
    first: Trial
    fingerprint: str
    runs: list[Run]

    @property
    def splits(self) -> set[str]:
        return {run.split for run in self.runs}

    @property
    def unit(self) -> str:
        return "patient" if self.first.profile["patients"] else "fold"

    def mean(self, metric: str, splits: Collection[str]) -> float:
        return mean_defined(r.metrics.get(metric, math.nan) for r in self.runs if r.split in splits)

    def values(self, metric: str, splits: Collection[str]) -> dict[str, float]:
        """A patient counts once, however many seeds and splits tested them."""
        seen: dict[str, list[float]] = {}
        apart = self.unit == "fold" and len(splits) > 1
        for run in (run for run in self.runs if run.split in splits):
            for name, metrics in run.units.items():
                if metric in metrics:
                    unit = f"{SPLIT_SEED}={run.split_seed} {name}" if apart else name
                    seen.setdefault(unit, []).append(metrics[metric])
        return {unit: fmean(values) for unit, values in seen.items()}


def setting_text(params: Mapping[str, Any], but: Iterable[str] = ()) -> str:
    left_out = {*REPEATING, *but}
    return " ".join(f"{key}={format_value(v)}" for key, v in params.items() if key not in left_out)


def winner_of(launch: Launch) -> ComparedRun:
    if not (result := launch.result()) or not result.winners:
        raise IctusError(f"Launch {launch.name} has no winner yet. Finish it with `ictus resume`.")
    winner = launch.trial(result.winners[0])
    if launch.plan.kind == "grid":
        return _contender(launch, launch.name, _rows(launch)[setting_text(winner.params)])
    # A nested search's units are those of all its winners.
    return _contender(launch, launch.name, [winner.model_copy(update={"units": result.units})])


def settings_in(launch: Launch) -> list[ComparedRun]:
    """In the grid's order."""
    if launch.plan.kind != "grid":
        why = "A search tests only its winner" if launch.plan.kind == "search" else "It is one run"
        raise IctusError(
            f"{launch.name} has nothing to pair. {why}. Name two or more different launches to "
            "compare, or one grid (ictus train -m KEY=A,B)."
        )
    if len(rows := _rows(launch)) < 2:
        raise IctusError(
            f"The complete rows of {launch.name} differ only in {' or '.join(REPEATING)}, so they "
            "are one setting. Name another launch to compare it with."
        )
    return [_contender(launch, label, trials) for label, trials in rows.items()]


def _rows(launch: Launch) -> dict[str, list[Trial]]:
    rows: dict[str, list[Trial]] = {}
    for trial in launch.trials():
        if trial.state == "complete":
            rows.setdefault(setting_text(trial.params), []).append(trial)
    return rows


def _contender(launch: Launch, label: str, trials: Sequence[Trial]) -> ComparedRun:
    first, points = trials[0], launch.plan.points
    runs = [
        Run(t.split_key, t.tree(launch.plan)["split"]["seed"], t.metrics, t.units) for t in trials
    ]
    return ComparedRun(
        label + marks_of(launch, first), first, points[first.point].fingerprint, runs
    )
