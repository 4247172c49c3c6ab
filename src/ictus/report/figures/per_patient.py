"""Draw the scores of each patient, or of each fold where patients are unknown."""

import numpy as np
from matplotlib.figure import Figure

from ictus.evaluation.metrics import Metrics
from ictus.report.figures.style import BLUE, GREY, VERMILION, new_figure, short
from ictus.report.metric_terms import in_subset
from ictus.report.trial_data import TrialData

_SHOWN = {"f1": "F1", "sensitivity": "sensitivity", "specificity": "specificity"}
_MOST_NAMED = 25
_WORST = 5


def scores_by_unit(data: TrialData) -> Figure | None:
    """Draw each patient's or fold's F1, sensitivity and specificity, if there are several."""
    by_unit = {name: in_subset(m, data.subset) for name, m in data.trial.units.items()}
    units = {name: metrics for name, metrics in sorted(by_unit.items()) if metrics}
    if len(units) < 2:
        return None
    unit = "patient" if data.windows.patients else "fold"
    title = f"Scores on each {unit}'s {data.subset_name} windows"
    return _named(title, units) if len(units) <= _MOST_NAMED else _ranked(title, units, unit)


def _named(title: str, units: dict[str, Metrics]) -> Figure:
    figure, axes = new_figure(title, 1, 3, (8, 1.2 + 0.22 * len(units)), sharey=True)
    for ax, (metric, label) in zip(axes, _SHOWN.items(), strict=True):
        values = np.array([metrics.get(metric, np.nan) for metrics in units.values()])
        ax.plot(values, range(len(units)), "o", color=BLUE, markersize=5)
        for place in np.flatnonzero(np.isnan(values)):
            ax.text(0.5, place, "undefined", color=GREY, ha="center", va="center", fontsize=7)
        ax.set(xlabel=label, xlim=(-0.04, 1.04), ylim=(len(units) - 0.4, -0.6))
        ax.grid(axis="y", color="#EEEEEE")
    axes[0].set_yticks(range(len(units)), [short(name) for name in units])
    return figure


def _ranked(title: str, units: dict[str, Metrics], unit: str) -> Figure:
    """Draw units that are too many to name in order of their scores, and name the worst."""
    figure, axes = new_figure(title, 1, 3, (10, 4.2), sharey=True)
    for ax, (metric, label) in zip(axes, _SHOWN.items(), strict=True):
        ranked = sorted((m[metric], name) for name, m in units.items() if metric in m)
        worst = [(value, name) for value, name in ranked[:_WORST] if value < 1]
        colours = [VERMILION if i < len(worst) else BLUE for i in range(len(ranked))]
        ax.scatter(np.arange(len(ranked)) + 1, [value for value, _ in ranked], 14, colours)
        ax.set(title=f"{label}, {len(ranked)} of {len(units)} {unit}s", ylim=(-0.04, 1.04))
        ax.set_xticks([])
        names = "".join(f"\n{short(name)}  {value:.2f}" for value, name in worst)
        ending = f"; the worst are{names}" if worst else ""
        ax.set_xlabel(f"{unit}s in order{ending}", fontsize=8)
    return figure
