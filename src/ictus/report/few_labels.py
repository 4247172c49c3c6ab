"""A grid over `split.labelled`: what pretraining gains at each share of the labels."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ictus.base.keys import get_key
from ictus.config.plan import Plan
from ictus.report.bounds import Bounds, mean_bounds
from ictus.report.style import BLUE, GREEN, GREY, PURPLE, VERMILION, new_figure
from ictus.report.table import Table
from ictus.report.tables import number
from ictus.trial.record import Trial

SHARE, EPOCHS, SPLIT = "split.labelled", "pretrain.epochs", "split.seed"
_FEWEST_PAIRS = 3
_COLOURS = (BLUE, GREEN, PURPLE)


@dataclass(frozen=True)
class Point:
    """One share of the labels, and one length of pretraining."""

    metric: str
    share: float
    epochs: int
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
    """Rows pair up when all their other keys agree. Pairs on one split count as one."""
    if plan.kind != "grid" or not any(SHARE in point.params for point in plan.points):
        return []
    arms: dict[tuple[float, int], dict[tuple[str, str], float]] = defaultdict(dict)
    for trial in (t for t in trials if t.state == "complete" and metric in t.metrics):
        tree = trial.tree(plan)
        others = repr([item for item in trial.params.items() if item[0] not in (SHARE, EPOCHS)])
        unit = repr(trial.params.get(SPLIT, others))
        arm = float(get_key(tree, SHARE) or 1), int(get_key(tree, EPOCHS))
        arms[arm][unit, others] = trial.metrics[metric]
    points, pretrains = [], any(epochs for _, epochs in arms)
    for (share, epochs), own in sorted(arms.items()):
        if epochs or not pretrains:
            control = arms.get((share, 0), {}) if epochs else {}
            paired = [key for key in own if key in control]
            values = _by_unit(own, paired or list(own))
            points.append(Point(metric, share, epochs, values, _by_unit(control, paired)))
    return points


def _by_unit(values: dict[tuple[str, str], float], keys: list[tuple[str, str]]) -> list[float]:
    units = dict.fromkeys(unit for unit, _ in keys)
    return [statistics.fmean(values[key] for key in keys if key[0] == unit) for unit in units]


def method_of(plan: Plan, points: Sequence[Point]) -> str:
    if not any(point.control for point in points):
        return f"To see what pretraining gains, vary {EPOCHS} too, with 0 as the control."
    others = list(
        dict.fromkeys(k for p in plan.points for k in p.params if k not in (SHARE, EPOCHS))
    )
    text = f"Each row with pretraining is paired with its twin at {EPOCHS}=0"
    text += f", over {', '.join(others)}." if others else "."
    if SPLIT in others and len(others) > 1:
        text += " The pairs of one split are averaged, and count as one."
    text += f" Intervals are 95% t intervals, from {_FEWEST_PAIRS} pairs on."
    if SPLIT in others:
        return text + " The splits share their data, so the intervals hold for this corpus only."
    return text + f" All pairs have the same labels; vary {SPLIT} to draw others."


def gains_table(points: Sequence[Point]) -> Table:
    rows = [
        [
            p.metric,
            f"{p.share:g}",
            str(p.epochs),
            number(p.metric, statistics.fmean(p.values)),
            number(p.metric, statistics.fmean(p.control)) if p.control else "",
            f"{statistics.fmean(p.gains):+.4f}" if p.control else "",
            "[{:+.4f}, {:+.4f}]".format(*p.bounds) if p.bounds else "",
            str(len(p.control)),
        ]
        for p in points
    ]
    paired = ["without pretraining", "difference", "95% interval", "pairs"]
    return Table(["metric", SHARE, EPOCHS, "value", *paired], rows)


def learning_curve(points: Sequence[Point]) -> Figure | None:
    if not points:
        return None
    paired, metric = [point for point in points if point.control], points[0].metric
    title = "Learning from few labels" + ", with and without pretraining" * bool(paired)
    figure, axes = new_figure(title, 1, 1 + bool(paired), (10 if paired else 6, 3.8))
    lengths = sorted({point.epochs for point in points})
    for index, epochs in enumerate(lengths):
        colour = _COLOURS[index % len(_COLOURS)]
        label = f"{EPOCHS}={epochs}" if len(lengths) > 1 or not epochs else "with pretraining"
        _line(axes[0], {p.share: p.values for p in points if p.epochs == epochs}, colour, label)
        if own := [point for point in paired if point.epochs == epochs]:
            _line(axes[1], {point.share: point.gains for point in own}, colour, label)
            for point in (point for point in own if point.bounds):
                axes[1].plot([point.share] * 2, point.bounds, "_-", color=colour, markersize=9)
    if paired:
        control = {point.share: point.control for point in paired}
        _line(axes[0], control, VERMILION, "without pretraining", "s--")
        axes[1].axhline(0, color=GREY, linewidth=0.8)
        axes[1].set(title="Paired differences, with the 95% interval", ylabel="with less without")
    axes[0].set(title="Means, and each run faintly", ylabel=metric)
    axes[0].legend()
    shares = sorted({point.share for point in points})
    for ax in axes:
        ax.set(xscale="log", xlabel="share of the training side that is labelled")
        ax.set_xticks(shares, [f"{100 * share:g}%" for share in shares])
        ax.minorticks_off()
    return figure


def _line(
    ax: Axes, values: dict[float, list[float]], colour: str, label: str, style: str = "o-"
) -> None:
    ax.plot(list(values), [np.mean(own) for own in values.values()], style, c=colour, label=label)
    for share, own in values.items():
        ax.plot([share * 1.04] * len(own), own, ".", color=colour, alpha=0.35)
