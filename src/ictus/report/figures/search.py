"""Figures of a search as a whole."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ictus.config.plan import Plan
from ictus.evaluation.metrics import lower_is_better
from ictus.report.figures.style import BLUE, GREY, PURPLE, VERMILION, new_figure
from ictus.search.importance import parameter_importance
from ictus.trial.record import Trial


def history(plan: Plan, trials: list[Trial]) -> Figure | None:
    done = [t for t in trials if t.state == "complete" and plan.metric in t.metrics]
    if plan.total < 2 or not done:
        return None
    numbers, values = [t.number for t in done], [t.metrics[plan.metric] for t in done]
    figure, (ax,) = new_figure("Search history" if plan.kind == "search" else "The grid's rows")
    ax.plot(numbers, values, "o", color=BLUE, markersize=4, label="complete")
    if plan.kind == "search" and len(plan.searches) == 1:
        best = (np.minimum if lower_is_better(plan.metric) else np.maximum).accumulate(values)
        ax.step(
            [*numbers, trials[-1].number],
            [*best, best[-1]],
            where="post",
            color=VERMILION,
            label="best so far",
        )
    for state, marker, colour in (("pruned", "|", GREY), ("failed", "x", PURPLE)):
        if ended := [trial.number for trial in trials if trial.state == state]:
            along_the_axis = ax.get_xaxis_transform()
            ax.plot(
                ended,
                [0.03] * len(ended),
                marker,
                color=colour,
                transform=along_the_axis,
                label=state,
            )
    ax.set(xlabel="trial", ylabel=plan.metric)
    ax.margins(y=0.15)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def importance(plan: Plan, trials: list[Trial]) -> Figure | None:
    if not (shares := parameter_importance(plan, trials)):
        return None
    figure, (ax,) = new_figure("Parameter importance, by Optuna")
    ax.bar_label(ax.barh(list(shares), list(shares.values()), color=BLUE), fmt="%.2f", padding=2)
    ax.invert_yaxis()
    ax.margins(x=0.12)
    ax.set_xlabel(f"share of the importance for {plan.metric}")
    return figure
