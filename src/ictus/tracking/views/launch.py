"""How a launch shows in MLflow: its description, and saved views that say which won and why."""

import json
import re
import shlex
from typing import Any
from urllib.parse import urlencode

from ictus.base.keys import brief
from ictus.config.plan import Plan
from ictus.evaluation.metrics import lower_is_better
from ictus.launch.folder import Launch
from ictus.launch.settings import SD
from ictus.launch.status import marks_of
from ictus.tracking.views.types import EXPERIMENT_ID, ExperimentView

RANKING, PARAMETERS = "ictus-ranking", "ictus-parameters"
_VIEW_TAG = "mlflow.sharedViewState."
_MOST_COLUMNS = 24
_TABLE_PX, _NARROWEST_PX = 678, 85
"""On a laptop, beside the panel that MLflow opens on a first visit."""
_FIXED_COLUMNS = {"attributes.`Run Name`": 135, "runDateAndNestInfo": 42}


def launch_view(launch: Launch) -> ExperimentView:
    views = {RANKING: ("Ranking", _ranking(launch))}
    if varied(launch.plan):
        views[PARAMETERS] = ("Parameters", _parallel_coordinates(launch))
    created_ms = int(launch.plan.created_s * 1000)
    tags = {
        _VIEW_TAG + key: json.dumps(
            {"name": name, "createdAt": created_ms, "state": json.dumps(state)}
        )
        for key, (name, state) in views.items()
    }
    return ExperimentView(launch.plan.id, launch.plan.name, _description(launch), tags)


def link(experiment_id: str, view: str) -> str:
    """To follow the UI's address."""
    query = {"workflowType": "machine_learning", "viewStateShareKey": view}
    query |= {"compareRunsMode": "CHART"} if view == PARAMETERS else {}
    return f"#/experiments/{experiment_id}/runs?{urlencode(query)}"


def varied(plan: Plan) -> list[str]:
    """The keys in which its trials differ."""
    if plan.kind == "search":
        spaces = (plan.space, *(point.space for point in plan.points))
        return list(dict.fromkeys(key for space in spaces for key in space))
    first = plan.points[0].params
    return [key for key in first if any(p.params[key] != first[key] for p in plan.points)]


def setting_metrics(launch: Launch) -> dict[int, dict[str, float]]:
    """In a finished grid over seeds: each setting's mean and spread, for its first seed's run."""
    if not _over_seeds(launch.plan) or not launch.result():
        return {}
    return {
        setting.first.number: {
            f"{prefix}/{name}": setting.metrics[name + suffix]
            for name in _scores(launch.plan)
            for prefix, suffix in (("mean", ""), ("sd", SD))
            if name + suffix in setting.metrics
        }
        for setting in launch.settings()
    }


def _over_seeds(plan: Plan) -> bool:
    return plan.kind == "grid" and "seed" in varied(plan)


def _scores(plan: Plan) -> list[str]:
    return [plan.metric, plan.metric.replace("val/", "test/")]


def _shown_scores(launch: Launch) -> list[str]:
    names = _scores(launch.plan)
    if _over_seeds(launch.plan) and launch.result():
        return [f"{prefix}/{name}" for name in names for prefix in ("mean", "sd")]
    return names


def _sorted(launch: Launch) -> dict[str, Any]:
    return {
        "orderByKey": f"metrics.`{_shown_scores(launch)[0]}`",
        "orderByAsc": lower_is_better(launch.plan.metric),
    }


def _ranking(launch: Launch) -> dict[str, Any]:
    scores, keys = _shown_scores(launch), varied(launch.plan)[:_MOST_COLUMNS]
    widths = {f"metrics.`{name}`": min(130, 42 + 7 * len(name)) for name in scores}
    wanted = {f"params.`{key}`": 22 + 7 * len(key) for key in keys}
    room = _TABLE_PX - sum((_FIXED_COLUMNS | widths).values())
    shrink = min(1, room / max(1, sum(wanted.values())))
    widths |= {column: max(_NARROWEST_PX, int(px * shrink)) for column, px in wanted.items()}
    return _sorted(launch) | {
        "selectedColumns": list(widths),
        "columnOrder": [*_FIXED_COLUMNS, *widths, "duration"],
        "columnWidths": _FIXED_COLUMNS | widths,
    }


def _parallel_coordinates(launch: Launch) -> dict[str, Any]:
    chart = {
        "uuid": PARAMETERS,
        "type": "PARALLEL",
        "metricSectionId": "ictus",
        "selectedParams": _axes(launch),
        "selectedMetrics": _shown_scores(launch)[:1],
        "showAllRuns": True,
    }
    section = {"uuid": "ictus", "name": "What mattered", "display": True, "isReordered": False}
    return _sorted(launch) | {
        "compareRunCharts": [chart],
        "compareRunSections": [section | {"columns": 1, "cardHeight": 300}],
        "runListHidden": True,
        "isAccordionReordered": True,
    }


def _axes(launch: Launch) -> list[str]:
    """MLflow draws only the runs that have a value on every axis."""
    plan, axes = launch.plan, []
    for key in varied(plan)[:_MOST_COLUMNS]:
        spaces = [plan.space | point.space for point in plan.points]
        if plan.kind == "search" and not all(key in space for space in spaces):
            continue
        layers = key == "model.hidden_sizes" and "width" in spaces[0].get(key, ())
        axes += ["model.depth", f"{key}.0"] if layers else [key]
    return [axis for axis in axes if axis != "seed" or not _over_seeds(plan)] or axes


def _description(launch: Launch) -> str:
    plan, config, result = launch.plan, launch.config(), launch.result()
    what = {
        "single": "One run",
        "grid": f"A grid of {plan.total}",
        "search": f"A search of {len(launch.trials()) if result else plan.total} trials",
    }[plan.kind]
    what += f" on {config.dataset.name}, {config.split.label}"
    what += f", over {', '.join(keys)}" if (keys := varied(plan)) else ""
    outcome, winner = _outcome(launch)
    # From MLflow's home page, an experiment opens on the tab that the browser last chose.
    lines = [f"[{_plain(outcome)}]({link(EXPERIMENT_ID, RANKING)})", _plain(f"{what}.{winner}")]
    if plan.arguments:
        lines.append(_plain(f"Started with: {shlex.join(plan.arguments)}"[:2000]))
    if keys:
        lines.append(f"[The parameters against the score]({link(EXPERIMENT_ID, PARAMETERS)})")
    return "\n\n".join(lines)


def _outcome(launch: Launch) -> tuple[str, str]:
    """The headline, and the best trial's settings."""
    settings, result = launch.settings(), launch.result()
    if not settings:
        return "No trial completed" if result else "No result yet", ""
    best, (metric, tested) = settings[0], _scores(launch.plan)
    marks = marks_of(launch, best.first)
    if result and len(result.winners) > 1:
        score = f", {tested} {result.metrics[tested]:.4f}" if tested in result.metrics else ""
        numbers = ", ".join(map(str, result.winners))
        return f"Winners: one trial a fold{score}{marks}", f" The winners are trials {numbers}."
    scores = ", ".join(f"{k} {best.text(k)}" for k in (metric, tested) if k in best.metrics)
    if launch.plan.total == 1:
        return f"Result: {scores}{marks}", ""
    title, number = "Winner" if result else "Best so far", best.first.number
    values = " ".join(f"{key}={brief(value)}" for key, value in best.varying.items())[:2000]
    return f"{title}: trial {number}, {scores}{marks}", f" Trial {number}: {values}." * bool(values)


def _plain(text: str) -> str:
    """The description is Markdown, and users' words must not become links, images or tags."""
    text = re.sub(r"[\\`*]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("[", "&#91;").replace("]", "&#93;").replace("<", "&lt;")
