"""Draw figures of a search or a grid as a whole."""

import itertools
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ictus.config.plan import Plan
from ictus.config.search.settings import PARAMETERS
from ictus.launch.settings import Setting, settings_of
from ictus.report.figures.style import BLUE, GREY, PURPLE, VERMILION, new_figure
from ictus.search.importance import parameter_importance
from ictus.trial.record import Trial

_MOST_PANELS = 3
_MOST_LABELS = 12


def history(plan: Plan, trials: list[Trial]) -> Figure | None:
    """Plot the first objective against the trial's number, with the best value so far."""
    done = [t for t in trials if t.state == "complete" and plan.metric in t.metrics]
    if plan.total < 2 or not done:
        return None
    numbers, values = [t.number for t in done], [t.metrics[plan.metric] for t in done]
    figure, (ax,) = new_figure("Search history" if plan.kind == "search" else "The grid's rows")
    ax.plot(numbers, values, "o", color=BLUE, markersize=4, label="complete")
    if plan.kind == "search" and len(plan.searches) == 1:
        better = np.minimum if plan.lower_is_better(plan.metric) else np.maximum
        best = better.accumulate(values)
        steps = [*numbers, trials[-1].number], [*best, best[-1]]
        ax.step(*steps, where="post", color=VERMILION, label="best so far")
    for state, marker, colour in (("pruned", "|", GREY), ("failed", "x", PURPLE)):
        if ended := [trial.number for trial in trials if trial.state == state]:
            along_the_axis, heights = ax.get_xaxis_transform(), [0.03] * len(ended)
            ax.plot(ended, heights, marker, color=colour, transform=along_the_axis, label=state)
    ax.set(xlabel="trial", ylabel=plan.metric)
    ax.margins(y=0.15)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def importance(plan: Plan, trials: list[Trial]) -> Figure | None:
    """Plot each key's importance with its interval, or say why the trials support none."""
    if plan.kind != "search":
        return None
    found = parameter_importance(plan, trials)
    figure, (ax,) = new_figure("Importance of the searched keys")
    if not found.keys:
        text = textwrap.fill(f"No importances are given, because {found.reason}.", 60)
        ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        figure.set_figheight(1.4)
        return figure
    labels = [key.key if key.is_clear else f"{key.key}\n(no clear effect)" for key in found.keys]
    ax.barh(
        labels,
        [key.share for key in found.keys],
        xerr=np.transpose([(key.share - key.low, key.high - key.share) for key in found.keys]),
        color=[BLUE if key.is_clear else GREY for key in found.keys],
        capsize=4,
    )
    ax.invert_yaxis()
    label = f"share of the variance in the ranks of {found.trials} trials\nby {plan.metric}"
    ax.set(xlim=(0, 1), xlabel=f"{label}, with 95% intervals")
    return figure


def pareto_front(plan: Plan, trials: list[Trial]) -> Figure | None:
    """Plot the trials on each pair of objectives, with the Pareto front and the winner marked."""
    settings = [s for s in settings_of(plan, trials) if set(plan.objectives) <= set(s.metrics)]
    pairs = list(itertools.combinations(plan.objectives, 2))[:_MOST_PANELS]
    if not pairs or len(settings) < 2:
        return None
    figure, axes = new_figure("Pareto front", 1, len(pairs), (2 + 4 * len(pairs), 4))
    for ax, (y, x) in zip(axes, pairs, strict=True):
        _draw_front(ax, plan, settings, x, y)
    axes[-1].legend(fontsize=8)
    return figure


def confirmation(plan: Plan, trials: list[Trial]) -> Figure | None:
    """Plot each finalist's score in the search beside those of its fresh seeds."""
    metric = next(name for name in plan.objectives if name != PARAMETERS)
    finalists = [s.first for s in settings_of(plan, trials) if s.first.is_confirmed]
    if not finalists or len(plan.searches) > 1:
        return None
    figure, (ax,) = new_figure("The best trials, retrained with fresh seeds")
    places = range(len(finalists))
    searched = [trial.metrics[metric] for trial in finalists]
    ax.plot(places, searched, "x", color=GREY, label="in the search")
    for place, trial in enumerate(finalists):
        seeds = [repeat.metrics.get(metric, np.nan) for repeat in trial.tested_repeats]
        labels = ("fresh seeds", "their mean") if place == 0 else (None, None)
        ax.plot([place] * len(seeds), seeds, "o", color=BLUE, markersize=4, label=labels[0])
        ax.plot(place, np.mean(seeds), "_", color=VERMILION, markersize=24, label=labels[1])
    ax.set_xticks(places, [f"trial {trial.number}" for trial in finalists])
    ax.set(ylabel=metric, xlim=(-0.5, len(finalists) - 0.5))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _draw_front(ax: Axes, plan: Plan, settings: list[Setting], x: str, y: str) -> None:
    def coordinates(some: list[Setting]) -> tuple[list[float], list[float]]:
        return [s.metrics[x] for s in some], [s.metrics[y] for s in some]

    front = sorted((s for s in settings if s.pareto), key=lambda s: s.metrics[x])
    dominated = [setting for setting in settings if not setting.pareto]
    is_one_curve = len(plan.objectives) == 2 and len(plan.searches) == 1
    ax.plot(*coordinates(dominated), "o", color=GREY, markersize=4, label="dominated")
    ax.plot(*coordinates(front), "o--" if is_one_curve else "o", color=BLUE, label="Pareto front")
    if winners := [setting for setting in settings if setting.first.winner]:
        ax.plot(*coordinates(winners), "*", color=VERMILION, markersize=14, label="winner")
    numbers: dict[tuple[float, float], int] = {}
    for setting in front:
        numbers.setdefault((setting.metrics[x], setting.metrics[y]), setting.first.number)
    if len(numbers) <= _MOST_LABELS:
        for place, number in numbers.items():
            ax.annotate(str(number), place, (5, 5), textcoords="offset points", fontsize=8)
    ax.set(xlabel=_axis_label(plan, x), ylabel=_axis_label(plan, y))
    ax.margins(0.1)


def _axis_label(plan: Plan, objective: str) -> str:
    return f"{objective} ({'lower' if plan.lower_is_better(objective) else 'higher'} is better)"
