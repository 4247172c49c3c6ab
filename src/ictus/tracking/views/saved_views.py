"""Build the saved views of a launch's experiment: its ranking, learning curves and parameters.

A saved view is the state of MLflow's runs page, stored as JSON in a tag of the experiment.
"""

import json
from typing import Any
from urllib.parse import urlencode

from ictus.launch.folder import Launch
from ictus.launch.settings import repeat_keys
from ictus.tracking.views.ranking import (
    RANK,
    averages_seeds,
    is_ranked,
    objective_and_test,
    varied_keys,
)
from ictus.tracking.views.types import CURVES_TAG, STATE_TAG, TRIAL_TAG

RANKING, CURVES, PARAMETERS = "ictus-ranking", "ictus-curves", "ictus-parameters"
RELOAD_HINT = (
    "Reloading the page drops a view's columns and charts. To get them back, click the view's "
    "link in the description at the top of the page."
)
_TAG_PREFIX = "mlflow.sharedViewState."
_TRIALS_ONLY = f"tags.{TRIAL_TAG} != ''"
_MAX_COLUMNS = 24
_TABLE_PX = 678
"""The table's width on a laptop, beside the panel that MLflow opens on a first visit."""
_MIN_COLUMN_PX, _STATE_PX = 70, 85
_FIXED_COLUMNS = {"attributes.`Run Name`": 120, "runDateAndNestInfo": 42}
_SECTION = "ictus"


def saved_views(launch: Launch) -> dict[str, str]:
    """Return the launch's saved views as experiment tags."""
    views = {RANKING: ("Ranking", _ranking(launch)), CURVES: ("Learning curves", _curves(launch))}
    if varied_keys(launch.plan):
        views[PARAMETERS] = ("Parameters", _parameters(launch))
    created_ms = int(launch.plan.created_s * 1000)
    return {
        _TAG_PREFIX + key: json.dumps(
            {"name": name, "createdAt": created_ms, "state": json.dumps(state)}
        )
        for key, (name, state) in views.items()
    }


def view_link(experiment_id: str, view: str) -> str:
    """Return the part of a saved view's address that follows the address of the UI."""
    query = {"workflowType": "machine_learning", "viewStateShareKey": view}
    if view != RANKING:
        query["compareRunsMode"] = "CHART"
    return f"#/experiments/{experiment_id}/runs?{urlencode(query)}"


def _best_trials_first(launch: Launch) -> dict[str, Any]:
    order = _sorted_by(launch, RANK if is_ranked(launch) else launch.plan.metric)
    return order | {"searchFilter": _TRIALS_ONLY}


def _sorted_by(launch: Launch, metric: str) -> dict[str, Any]:
    ascending = metric == RANK or launch.plan.lower_is_better(metric)
    return {"orderByKey": _metric_column(metric), "orderByAsc": ascending}


def _ranking(launch: Launch) -> dict[str, Any]:
    scores = objective_and_test(launch.plan)
    spreads = []
    if averages_seeds(launch):
        spreads = [f"{prefix}/{name}" for name in scores for prefix in ("mean", "sd")]
    objectives = launch.plan.objectives
    widths = {_metric_column(name): _metric_px(name) for name in [*scores, *objectives]}
    if len(objectives) > 1:
        widths["tags.`pareto`"] = _MIN_COLUMN_PX
    widths[f"tags.`{STATE_TAG}`"] = _STATE_PX
    wanted = {f"params.`{k}`": 22 + 7 * len(k) for k in varied_keys(launch.plan)[:_MAX_COLUMNS]}
    room = _TABLE_PX - sum((_FIXED_COLUMNS | widths).values())
    shrink = min(1, room / max(1, sum(wanted.values())))
    widths |= {column: max(_MIN_COLUMN_PX, int(px * shrink)) for column, px in wanted.items()}
    widths |= {_metric_column(name): _metric_px(name) for name in spreads}
    return _best_trials_first(launch) | {
        "selectedColumns": list(widths),
        "columnOrder": [*_FIXED_COLUMNS, *widths, "duration"],
        "columnWidths": _FIXED_COLUMNS | widths,
    }


def _metric_column(name: str) -> str:
    return f"metrics.`{name}`"


def _metric_px(name: str) -> int:
    return min(130, 42 + 7 * len(name))


def _curves(launch: Launch) -> dict[str, Any]:
    """Show the newest runs while the launch runs, and the best ones once it has ended."""
    stages = ["finetune", "pretrain1"] if launch.config().pretrains else ["finetune"]
    charts = [
        {
            "uuid": f"{CURVES}-{stage}-{name}",
            "type": "LINE",
            "metricKey": f"{stage}/{name}",
            "displayName": f"{stage}/{name}",
            "xAxisKey": "step",
            "lineSmoothness": 0,
            "scaleType": "linear",
        }
        for stage in stages
        for name in ("val_loss", "train_loss")
    ]
    state = _charts("Learning curves", charts, columns=1) | {"autoRefreshEnabled": True}
    if is_ranked(launch):
        has_fold_runs = any(len(trial.folds) > 1 for trial in launch.trials())
        state |= _sorted_by(launch, launch.plan.metric if has_fold_runs else RANK)
    return state | {"searchFilter": f"tags.{CURVES_TAG} = 'true'"}


def _parameters(launch: Launch) -> dict[str, Any]:
    metrics = launch.plan.objectives
    if averages_seeds(launch):
        metrics = [f"mean/{metrics[0]}", *metrics[1:]]
    chart = {
        "uuid": PARAMETERS,
        "type": "PARALLEL",
        "selectedParams": _axes(launch),
        "selectedMetrics": metrics,
        "showAllRuns": True,
    }
    layout = _charts("What mattered", [chart], columns=1) | {"runListHidden": True}
    return _best_trials_first(launch) | layout


def _charts(title: str, charts: list[dict[str, Any]], *, columns: int) -> dict[str, Any]:
    section = {"uuid": _SECTION, "name": title, "display": True, "isReordered": False}
    return {
        "compareRunCharts": [chart | {"metricSectionId": _SECTION} for chart in charts],
        "compareRunSections": [section | {"columns": columns, "cardHeight": 300}],
        "isAccordionReordered": True,
    }


def _axes(launch: Launch) -> list[str]:
    """Return the keys that every trial has, as MLflow draws only runs with a value on each axis."""
    plan, axes = launch.plan, []
    spaces = [plan.space | point.space for point in plan.points]
    for key in varied_keys(plan)[:_MAX_COLUMNS]:
        if plan.kind == "search" and not all(key in space for space in spaces):
            continue
        if key == "model.hidden_sizes" and "width" in spaces[0].get(key, ()):
            axes += ["model.depth", f"{key}.0"]
        else:
            axes.append(key)
    return [axis for axis in axes if axis not in repeat_keys(plan)] or axes
