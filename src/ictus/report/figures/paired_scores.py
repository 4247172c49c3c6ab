"""Draw each patient's scores under several methods, joined by a line (`ictus compare --plot`)."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ictus.base.errors import IctusError
from ictus.report.comparison.scores import Comparison, MetricColumn
from ictus.report.figures.style import GREY, PALETTE, new_figure, save_figure, short, styled
from ictus.report.metric_terms import metric_label

_MARKERS = "os^Dv"
_MOST_NAMED = 12
_PANELS_A_ROW = 3


def plot_paired_scores(comparison: Comparison, target: Path) -> None:
    """Write the figure to `target`, in the format of its suffix."""
    marks = {word for method in comparison.methods for word in method.caveats}
    with styled():
        figure = paired_scores(comparison)
        save_figure(figure, target, "simulated data" if "simulated" in marks else "")


def paired_scores(comparison: Comparison) -> Figure:
    """Draw a panel for each metric that is defined for single patients or folds."""
    unit = comparison.unit
    columns = [c for c in comparison.columns if any(s.by_unit for s in c.scores.values())]
    if not columns:
        raise IctusError(
            f"--plot draws each {unit}'s score, and a pooled metric has none. Add a metric such as "
            "test/event_f1."
        )
    scores = [score for column in columns for score in column.scores.values()]
    units = sorted({name for score in scores for name in score.by_unit})
    across, down = min(len(columns), _PANELS_A_ROW), -(-len(columns) // _PANELS_A_ROW)
    panel_width = max(2.8, 0.6 * len(comparison.methods) + 0.8)
    size = (panel_width * across + 1.2, 3.0 * down + 0.3)
    figure, axes = new_figure("", down, across, size)
    for ax in axes[len(columns) :]:
        ax.set_axis_off()
    for ax, column in zip(axes, columns, strict=False):
        _draw_panel(ax, comparison, column, units)
    legend: dict[str, Artist] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), [label[1:] for label in legend], loc="outside right center")
    return figure


def _draw_panel(ax: Axes, comparison: Comparison, column: MetricColumn, units: list[str]) -> None:
    methods, named = (
        [m for m in comparison.methods if m in column.scores],
        len(units) <= _MOST_NAMED,
    )
    # Patients are spread sideways a little, so that equal scores do not hide each other.
    offsets = np.linspace(-0.12, 0.12, len(units)) if len(units) > 1 else [0.0]
    for group in column.groups:
        members = [method for method in methods if method in group.methods]
        x = np.array([methods.index(method) for method in members])
        for index, (unit, offset) in enumerate(zip(units, offsets, strict=True)):
            y = [column.scores[method].by_unit.get(unit, np.nan) for method in members]
            ax.plot(
                x + offset,
                y,
                color=PALETTE[index % len(PALETTE)] if named else GREY,
                marker=_MARKERS[index % len(_MARKERS)] if named else ".",
                markersize=4,
                linewidth=0.8,
                alpha=0.8 if named else 0.4,
                # The space keeps matplotlib from hiding a name that begins with an underscore.
                label=f" {short(unit)}" if named else f" one {comparison.unit}",
            )
    for x_mean, method in enumerate(methods):
        if values := list(column.scores[method].by_unit.values()):
            ax.hlines(np.mean(values), x_mean - 0.25, x_mean + 0.25, "black", lw=2, label=" mean")
    names = [short(m.name) + (" (leaky)" if "leaky" in m.caveats else "") for m in methods]
    if max(map(len, names)) > 9:
        ax.set_xticks(range(len(methods)), names, rotation=30, ha="right")
    else:
        ax.set_xticks(range(len(methods)), names)
    ax.set(xlim=(-0.45, len(methods) - 0.55), ylabel=metric_label(column.metric))
    ax.grid(axis="y", color="#EEEEEE")
    ax.set_axisbelow(True)
