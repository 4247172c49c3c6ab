"""Measure what pretraining gains at each share of the labels, in a grid over `split.labelled`."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ictus.config.plan import Plan
from ictus.launch.settings import REPEAT_KEYS, SPLIT_SEED, setting_label
from ictus.report.stats.jackknife import Bounds, mean_bounds
from ictus.trial.record import Trial

LABELLED = "split.labelled"
_PRETRAINING_SECTIONS = ("pretrain", "init", "control")
_MIN_PAIRS = 3

Runs = dict[tuple[int, int], float]
"""A metric's values, by the seed of the split and the seed of the weights."""


@dataclass(frozen=True)
class Arm:
    """The rows of a grid that differ only in the share of labels and in their seeds."""

    pretrained: bool
    setting: str
    shared_setting: str
    """The setting without its keys of pretraining. The arm's control has the same."""

    @property
    def label(self) -> str:
        """The arm's name in a legend."""
        name = "with pretraining" if self.pretrained else "without pretraining"
        return f"{name} ({self.setting})" if self.setting else name


@dataclass(frozen=True)
class CurvePoint:
    """One arm's scores at one share of the labels."""

    metric: str
    share: float
    arm: Arm
    values: list[float]
    control: list[float]
    """The scores without pretraining, paired with `values`. Empty if the grid has no such rows."""

    @property
    def gains(self) -> list[float]:
        """Each run's score minus that of its control."""
        return [a - b for a, b in zip(self.values, self.control, strict=False)]

    @property
    def bounds(self) -> Bounds | None:
        """The 95% t interval of the mean gain, if there are enough pairs."""
        gains, count = self.gains, len(self.gains)
        if count < _MIN_PAIRS:
            return None
        return mean_bounds(statistics.fmean(gains), statistics.stdev(gains) / count**0.5, count)


def curve_points(plan: Plan, trials: Sequence[Trial], metric: str) -> list[CurvePoint]:
    """Return a point for each arm and share. Of several controls, the best on validation counts."""
    if plan.kind != "grid" or LABELLED not in plan.points[0].params:
        return []
    scores, validation = _runs(plan, trials, metric), _runs(plan, trials, plan.metric)
    best_of = min if plan.lower_is_better(plan.metric) else max
    points = []
    for (share, arm), runs in sorted(scores.items(), key=lambda item: item[0][0]):
        controls = {
            other: statistics.fmean(validation[share, other].values())
            for other_share, other in scores
            if other_share == share and (share, other) in validation and _is_control(other, arm)
        }
        control = scores[share, best_of(controls, key=controls.__getitem__)] if controls else {}
        paired = [seeds for seeds in runs if seeds in control]
        values = _by_split(runs, paired or list(runs))
        points.append(CurvePoint(metric, share, arm, values, _by_split(control, paired)))
    return points


def pairing_note(plan: Plan, points: Sequence[CurvePoint]) -> str:
    """Say how runs were paired, and what the intervals hold for."""
    if not any(point.control for point in points):
        return "To see what pretraining gains, vary pretrain.epochs too, with 0 as the control."
    text = (
        "Each run with pretraining is paired with the run without it that has the same labels and "
        f"seed. Intervals are 95% t intervals, and need {_MIN_PAIRS} pairs. "
    )
    if SPLIT_SEED in plan.points[0].params:
        return text + (
            "The seeds of one split count as one pair. The splits share their data, so the "
            "intervals hold for this corpus only."
        )
    return text + f"All pairs have the same labels. Vary {SPLIT_SEED} to draw others."


def _is_control(other: Arm, arm: Arm) -> bool:
    return arm.pretrained and not other.pretrained and other.shared_setting == arm.shared_setting


def _runs(plan: Plan, trials: Sequence[Trial], metric: str) -> dict[tuple[float, Arm], Runs]:
    found: dict[tuple[float, Arm], Runs] = defaultdict(dict)
    for trial in (t for t in trials if t.state == "complete" and metric in t.metrics):
        config = plan.points[trial.point].typed()
        pretraining = [k for k in trial.params if k.partition(".")[0] in _PRETRAINING_SECTIONS]
        arm = Arm(
            config.pretrains or bool(config.init.source),
            setting_label(trial.params, [*REPEAT_KEYS, LABELLED]),
            setting_label(trial.params, [*REPEAT_KEYS, LABELLED, *pretraining]),
        )
        seeds = {repeat.seed: repeat.metrics for repeat in trial.repeats}
        for seed, metrics in (seeds or {config.seed: trial.metrics}).items():
            if metric in metrics:
                found[config.split.labelled, arm][config.split.seed, seed] = metrics[metric]
    return found


def _by_split(runs: Runs, keys: Sequence[tuple[int, int]]) -> list[float]:
    """Average the seeds of each split. With a single split, each seed counts for itself."""
    splits = dict.fromkeys(split for split, _ in keys)
    if len(splits) < 2:
        return [runs[key] for key in keys]
    return [statistics.fmean(runs[key] for key in keys if key[0] == split) for split in splits]
