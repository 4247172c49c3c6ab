"""Build the view of a launch's MLflow experiment, whose description says what ran and who won."""

import shlex
import textwrap

from ictus.base.keys import brief
from ictus.launch.folder import Launch
from ictus.launch.settings import metric_text
from ictus.launch.status import caveats_text
from ictus.tracking.views.ranking import objective_and_test, varied_keys
from ictus.tracking.views.saved_views import (
    CURVES,
    PARAMETERS,
    RANKING,
    RELOAD_HINT,
    saved_views,
    view_link,
)
from ictus.tracking.views.types import EXPERIMENT_ID, ExperimentView, escape_markdown

_MAX_LINE_LENGTH = 2000
_MAX_SETTING_IN_HEADLINE = 80


def launch_view(launch: Launch) -> ExperimentView:
    """Return what MLflow should show of a launch as a whole."""
    plan = launch.plan
    return ExperimentView(plan.id, plan.name, _description(launch), saved_views(launch))


def _description(launch: Launch) -> str:
    plan = launch.plan
    headline, winner = _outcome(launch)
    # MLflow shows only the first line until it is unfolded, so that line holds every link.
    links = [_link(headline, RANKING)]
    if not plan.imported:
        links.append(_link("Learning curves", CURVES))
    if varied_keys(plan):
        links.append(_link("Parameters", PARAMETERS))
    lines = [f"{_what_ran(launch)} {winner}", *_search_lines(launch)]
    if plan.arguments:
        lines.append(f"Started with: {shlex.join(plan.arguments)}")
    lines.append(RELOAD_HINT)
    escaped = [escape_markdown(line[:_MAX_LINE_LENGTH]) for line in lines]
    return "\n\n".join([" · ".join(links), *escaped])


def _link(text: str, view: str) -> str:
    return f"[{escape_markdown(text)}]({view_link(EXPERIMENT_ID, view)})"


def _what_ran(launch: Launch) -> str:
    plan, config = launch.plan, launch.config()
    if plan.imported:
        return plan.imported.describe()
    trials = len(launch.trials()) if launch.result() else plan.total
    kind = {
        "single": "One run",
        "grid": f"A grid of {plan.total}",
        "search": f"A search of {trials} trials",
    }[plan.kind]
    text = f"{kind} on {config.dataset.name}, {config.split.label}"
    if keys := varied_keys(plan):
        text += f", over {', '.join(keys)}"
    return f"{text}."


def _search_lines(launch: Launch) -> list[str]:
    """Return a sentence each on the Pareto front and the confirmation, where they exist."""
    plan, settings, lines = launch.plan, launch.settings(), []
    if front := [setting for setting in settings if setting.pareto]:
        trials = "; ".join(
            f"trial {s.first.number} ({', '.join(map(s.text, plan.objectives))})" for s in front
        )
        lines.append(f"Pareto front of {', '.join(plan.objectives)}, tagged pareto: {trials}.")
    confirmed = [setting.first for setting in settings if setting.first.is_confirmed]
    if confirmed and launch.result():
        means = "; ".join(
            f"trial {trial.number} {metric_text(trial.confirmation.metrics, plan.metric)}"
            for trial in confirmed
            if trial.confirmation
        )
        seeds = len(confirmed[0].tested_repeats)
        lines.append(f"Confirmed by the mean {plan.metric} of {seeds} fresh seeds: {means}.")
    return lines


def _outcome(launch: Launch) -> tuple[str, str]:
    """Return the headline, and a sentence with the winner's values."""
    settings, result = launch.settings(), launch.result()
    if not settings:
        return "No trial completed" if result else "No result yet", ""
    best, names = settings[0], objective_and_test(launch.plan)
    marks = caveats_text(launch, best.first)
    if result and len(result.winners) > 1:
        headline, tested = "Winners: one trial a fold", names[-1]
        if tested in result.metrics:
            headline += f", {tested} {result.metrics[tested]:.4f}"
        return headline + marks, f"The winners are trials {', '.join(map(str, result.winners))}."
    scores = ", ".join(f"{name} {best.text(name)}" for name in names if name in best.metrics)
    if launch.plan.total == 1:
        return f"Result: {scores}{marks}", ""
    title = "Winner" if result else "Best so far"
    values = " ".join(f"{key}={brief(value)}" for key, value in best.varying.items())
    if best.seeds == 1:
        sentence = f"Trial {best.first.number}: {values}." if values else ""
        return f"{title}: trial {best.first.number}, {scores}{marks}", sentence
    # These scores are means over seeds, so they belong to a setting and to none of its trials.
    numbers = ", ".join(str(trial.number) for trial in best.trials)
    if not values:
        return f"Mean over seeds: {scores}{marks}", ""
    setting = textwrap.shorten(values, _MAX_SETTING_IN_HEADLINE, placeholder=" …")
    return f"{title}: {setting}, {scores}{marks}", f"Trials {numbers}: {values}."
