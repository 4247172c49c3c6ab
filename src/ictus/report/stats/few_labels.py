"""A grid over `split.labelled`: what pretraining gains at each share of the labels."""

import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ictus.config.plan import Plan
from ictus.evaluation.metrics import lower_is_better
from ictus.report.comparison.compared_methods import SPLIT_SEED, setting_text
from ictus.report.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, new_figure
from ictus.report.page.result_tables import number
from ictus.report.stats.jackknife import Bounds, mean_bounds
from ictus.report.table import Table
from ictus.trial.record import Trial

SHARE = "split.labelled"
_OF_PRETRAINING = ("pretrain", "init", "control")
_FEWEST_PAIRS = 3

Runs = dict[tuple[int, int], float]
"""A metric, by the seed of the split and that of the weights."""


@dataclass(frozen=True)
class Arm:
    """The rows that differ only in the share and the seeds."""

    pretrained: bool
    setting: str
    rest: str
    """Its setting less the keys of pretraining, which a control has in common with it."""

    @property
    def label(self) -> str:
        return f"{'with' if self.pretrained else 'without'} pretraining" + (
            f" ({self.setting})" * bool(self.setting)
        )


@dataclass(frozen=True)
class Point:
    metric: str
    share: float
    arm: Arm
    values: list[float]
    control: list[float]
    """Without pretraining, paired with `values`; empty if the grid has no such rows."""

    @property
    def gains(self) -> list[float]:
        return [a - b for a, b in zip(self.values, self.control, strict=False)]

    @property
    def bounds(self) -> Bounds | None:
        if (count := len(gains := self.gains)) < _FEWEST_PAIRS:
            return None
        return mean_bounds(statistics.fmean(gains), statistics.stdev(gains) / count**0.5, count)


def points_of(plan: Plan, trials: Sequence[Trial], metric: str) -> list[Point]:
    """One for each arm and share. Of several controls, the best on validation is the pair."""
    if plan.kind != "grid" or SHARE not in plan.points[0].params:
        return []
    scores, merits = (_runs(plan, trials, name) for name in (metric, plan.metric))
    sign, points = -1 if lower_is_better(plan.metric) else 1, []
    for (share, arm), own in sorted(scores.items(), key=lambda item: item[0][0]):
        rivals = {
            key: sign * statistics.fmean(runs.values())
            for key, runs in merits.items()
            if key in scores
            and (key[0], key[1].pretrained, key[1].rest) == (share, False, arm.rest)
        }
        control = scores[max(rivals, key=rivals.__getitem__)] if rivals and arm.pretrained else {}
        paired = [seeds for seeds in own if seeds in control]
        values = _by_split(own, paired or list(own))
        points.append(Point(metric, share, arm, values, _by_split(control, paired)))
    return points


def _runs(plan: Plan, trials: Sequence[Trial], metric: str) -> dict[tuple[float, Arm], Runs]:
    found: dict[tuple[float, Arm], Runs] = defaultdict(dict)
    for trial in (t for t in trials if t.state == "complete" and metric in t.metrics):
        config = plan.points[trial.point].typed()
        own = [key for key in trial.params if key.partition(".")[0] in _OF_PRETRAINING]
        arm = Arm(
            config.pretrains or bool(config.init.source),
            setting_text(trial.params, [SHARE]),
            setting_text(trial.params, [SHARE, *own]),
        )
        seeds = {repeat.seed: repeat.metrics for repeat in trial.repeats}
        for seed, metrics in (seeds or {config.seed: trial.metrics}).items():
            if metric in metrics:
                found[config.split.labelled, arm][config.split.seed, seed] = metrics[metric]
    return found


def _by_split(runs: Runs, keys: Sequence[tuple[int, int]]) -> list[float]:
    """The seeds of one split count as one, unless there is no other split."""
    if len(splits := dict.fromkeys(split for split, _ in keys)) < 2:
        return [runs[key] for key in keys]
    return [statistics.fmean(runs[key] for key in keys if key[0] == split) for split in splits]


def method_of(plan: Plan, points: Sequence[Point]) -> str:
    if not any(point.control for point in points):
        return "To see what pretraining gains, vary pretrain.epochs too, with 0 as the control."
    text = (
        "Each run with pretraining is paired with its twin without, which has the same labels and "
        f"seed. Intervals are 95% t intervals, from {_FEWEST_PAIRS} pairs on. "
    )
    if SPLIT_SEED in plan.points[0].params:
        return text + (
            "The seeds of one split count as one pair. The splits share their data, so the "
            "intervals hold for this corpus only."
        )
    return text + f"All pairs have the same labels: vary {SPLIT_SEED} to draw others."


def gains_table(points: Sequence[Point]) -> Table:
    """An arm without pretraining has no row where it stands as another's control."""
    paired = {(p.metric, p.share, p.arm.rest) for p in points if p.control}
    rows = [
        [
            p.metric,
            f"{p.share:g}",
            p.arm.setting,
            number(p.metric, statistics.fmean(p.values)),
            number(p.metric, statistics.fmean(p.control)) if p.control else "",
            f"{statistics.fmean(p.gains):+.4f}" if p.control else "",
            "[{:+.4f}, {:+.4f}]".format(*p.bounds) if p.bounds else "",
            str(len(p.control) or ""),
        ]
        for p in points
        if p.arm.pretrained or (p.metric, p.share, p.arm.rest) not in paired
    ]
    beside = ["without pretraining", "difference", "95% interval", "pairs"]
    return Table(["metric", SHARE, "setting", "value", *beside], rows)


def learning_curve(points: Sequence[Point]) -> Figure | None:
    if not points:
        return None
    paired = any(point.control for point in points)
    title = "Learning from few labels" + ", with and without pretraining" * paired
    figure, axes = new_figure(title, 1, 1 + paired, (10 if paired else 6, 4))
    colours = {True: cycle([BLUE, GREEN, SKY]), False: cycle([VERMILION, ORANGE, PURPLE])}
    for arm in dict.fromkeys(point.arm for point in points):
        own, colour = [p for p in points if p.arm == arm], next(colours[arm.pretrained])
        _line(axes[0], {p.share: p.values for p in own}, arm, colour)
        if gains := {p.share: p.gains for p in own if p.control}:
            _line(axes[1], gains, arm, colour)
        for point in (point for point in own if point.bounds):
            axes[1].plot([point.share] * 2, point.bounds, "_-", color=colour, markersize=9)
    if paired:
        axes[1].axhline(0, color=GREY, linewidth=0.8)
        axes[1].set(title="Paired differences, with the 95% interval", ylabel="gain")
    axes[0].set(title="Means, and each run faintly", ylabel=points[0].metric)
    axes[0].legend(fontsize=8)
    shares = sorted({point.share for point in points})
    for ax in axes:
        ax.set(xscale="log", xlabel="share of the training side that is labelled")
        ax.set_xticks(shares, [f"{100 * share:g}%" for share in shares])
        ax.minorticks_off()
    return figure


def _line(ax: Axes, values: Mapping[float, list[float]], arm: Arm, colour: str) -> None:
    style, aside = ("o-", 1.04) if arm.pretrained else ("s--", 1 / 1.04)
    means = [np.mean(own) for own in values.values()]
    ax.plot(list(values), means, style, color=colour, label=arm.label)
    for share, own in values.items():
        ax.plot([share * aside] * len(own), own, ".", color=colour, alpha=0.35)
