"""Draw the test score against the share of labels, with and without pretraining."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ictus.report.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, new_figure
from ictus.report.stats.few_labels import Arm, CurvePoint


def label_curve(points: Sequence[CurvePoint]) -> Figure | None:
    """Draw each arm's curve and, where there is a control, its paired gain."""
    if not points:
        return None
    paired = any(point.control for point in points)
    if paired:
        title = "Learning from few labels, with and without pretraining"
        figure, axes = new_figure(title, 1, 2, (10, 4))
        axes[1].axhline(0, color=GREY, linewidth=0.8)
        axes[1].set(title="Paired differences, with the 95% interval", ylabel="gain")
    else:
        figure, axes = new_figure("Learning from few labels", size=(6, 4))
    pretrained_colours, other_colours = (
        cycle([BLUE, GREEN, SKY]),
        cycle([VERMILION, ORANGE, PURPLE]),
    )
    for arm in dict.fromkeys(point.arm for point in points):
        curve = [point for point in points if point.arm == arm]
        colour = next(pretrained_colours if arm.pretrained else other_colours)
        _draw_line(axes[0], {point.share: point.values for point in curve}, arm, colour)
        if gains := {point.share: point.gains for point in curve if point.control}:
            _draw_line(axes[1], gains, arm, colour)
        for point in curve:
            if point.bounds:
                axes[1].plot([point.share] * 2, point.bounds, "_-", color=colour, markersize=9)
    axes[0].set(title="Means, and each run faintly", ylabel=points[0].metric)
    axes[0].legend(fontsize=8)
    shares = sorted({point.share for point in points})
    for ax in axes:
        ax.set(xscale="log", xlabel="share of the training set that is labelled")
        ax.set_xticks(shares, [f"{100 * share:g}%" for share in shares])
        ax.minorticks_off()
    return figure


def _draw_line(ax: Axes, values: Mapping[float, list[float]], arm: Arm, colour: str) -> None:
    style, shift = ("o-", 1.04) if arm.pretrained else ("s--", 1 / 1.04)
    means = [np.mean(runs) for runs in values.values()]
    ax.plot(list(values), means, style, color=colour, label=arm.label)
    for share, runs in values.items():
        ax.plot([share * shift] * len(runs), runs, ".", color=colour, alpha=0.35)
