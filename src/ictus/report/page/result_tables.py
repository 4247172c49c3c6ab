"""Tabulate a launch's results: overall, by patient, by corpus, by trial and by share of labels."""

import statistics
from collections.abc import Mapping, Sequence

from ictus.base.keys import brief
from ictus.evaluation.events import COUNTS
from ictus.evaluation.metrics import EVENT_METRICS, Metrics
from ictus.evaluation.summary import MetricSummary
from ictus.launch.folder import Launch
from ictus.launch.results_csv import caveats
from ictus.report.headline import trivial_baselines
from ictus.report.metric_terms import (
    aggregation,
    format_metric,
    format_number,
    in_subset,
    is_built_in,
    is_event_metric,
    is_pooled,
)
from ictus.report.stats.few_labels import LABELLED, CurvePoint
from ictus.report.stats.patient_intervals import Intervals
from ictus.report.table import Table

_DECIMALS = 4
_BY_WINDOWS = ("accuracy", "f1", "balanced_accuracy", "sensitivity", "specificity")
_BY_UNIT = (*_BY_WINDOWS, "auroc", "auprc", "event_f1", *COUNTS[:4], "flagged_share")
_BY_CORPUS = (*COUNTS, "pooled_event_f1", "pooled_flagged_share", "balanced_accuracy", "auroc")


def metrics_table(summary: MetricSummary, subset: str, intervals: Intervals, unit: str) -> Table:
    """Return every metric with its interval, beside the trivial baselines' scores."""
    baselines, rows = trivial_baselines(summary), []
    for name in in_subset(summary.metrics, subset):
        if not name.endswith("_sd"):
            key = f"{subset}/{name}"
            trivial = [_cell(metrics, key) for metrics in baselines.values()]
            rows.append([key, *_with_interval(summary, key, intervals), *trivial])
            rows[-1].append(aggregation(key, unit))
    return Table(["metric", "value", "95% interval", *baselines, "combined as"], rows)


def window_metrics_table(metrics: Table) -> Table:
    """Return the rows of `metrics_table` on windows. They are all combined in the same way."""
    rows = [row[:-1] for row in metrics.rows if not is_event_metric(row[0])]
    return Table(metrics.header[:-1], rows)


def events_table(summary: MetricSummary, subset: str, intervals: Intervals, unit: str) -> Table:
    """Return each event metric from the pooled counts, and as a mean over patients or folds."""
    baselines, rows = trivial_baselines(summary), []
    for name in (name for name in EVENT_METRICS if not is_pooled(name)):
        key, pooled = f"{subset}/{name}", f"{subset}/pooled_{name}"
        if key in summary.metrics or pooled in summary.metrics:
            rows.append(
                [
                    key,
                    *_with_interval(summary, pooled, intervals),
                    *(_cell(metrics, pooled) for metrics in baselines.values()),
                    *_with_interval(summary, key, intervals),
                ]
            )
    pooled_columns = ["pooled", "95% interval", *(f"{name}, pooled" for name in baselines)]
    return Table(["metric", *pooled_columns, f"mean over {unit}s", "mean's 95% interval"], rows)


def units_table(summary: MetricSummary, subset: str, unit: str) -> Table:
    """Return the main metrics of each patient or fold, and the user's own."""
    names = [name for name in in_subset(summary.metrics, subset) if not is_built_in(name)]
    units = dict(sorted(summary.units.items())) if unit == "patient" else summary.units
    return _by_group(unit, units, subset, (*_BY_UNIT, *names))


def corpora_table(summary: MetricSummary, subset: str) -> Table:
    """Return the main metrics of each corpus of a pool."""
    timed = any(f"{subset}/hours" in metrics for metrics in summary.corpora.values())
    names = _BY_CORPUS if timed else (*_BY_WINDOWS, "auroc")
    return _by_group("corpus", summary.corpora, subset, names)


def leaderboard(launch: Launch) -> Table:
    """Return every complete setting, best first. A search's are shown on validation only."""
    plan, settings = launch.plan, launch.settings()
    objectives = [*plan.objectives, "val/f1", "val/accuracy"]
    if plan.kind != "search":
        objectives.append(plan.metric.replace("val/", "test/"))
    rows = []
    for setting in settings:
        scores = setting.metrics | setting.first.confirmed_metrics(plan.objectives)
        keys = [*(f"confirm/{name}" for name in plan.objectives), *objectives]
        row = {"trial": str(setting.first.number)}
        row |= {key: _cell(scores, key) for key in keys if key in scores}
        if len(plan.objectives) > 1:
            row["pareto"] = "yes" if setting.pareto else "no"
        row |= {key: brief(value) for key, value in setting.varying.items()}
        if setting.seeds > 1:
            row["seeds"] = str(len(setting.trials))
        rows.append(row)
    header = list(dict.fromkeys(column for row in rows for column in row))
    table = Table(header, [[row.get(column, "") for column in header] for row in rows])
    return table.with_caveats([" ".join(caveats(plan, setting.first)) for setting in settings])


def few_labels_table(points: Sequence[CurvePoint]) -> Table:
    """Return a row for each arm and share of labels. An arm that is another's control has none."""
    paired = {(p.metric, p.share, p.arm.shared_setting) for p in points if p.control}
    rows = [
        [
            p.metric,
            f"{p.share:g}",
            p.arm.setting,
            format_number(p.metric, statistics.fmean(p.values), _DECIMALS),
            format_number(p.metric, statistics.fmean(p.control), _DECIMALS) if p.control else "",
            f"{statistics.fmean(p.gains):+.4f}" if p.control else "",
            "[{:+.4f}, {:+.4f}]".format(*p.bounds) if p.bounds else "",
            str(len(p.control) or ""),
        ]
        for p in points
        if p.arm.pretrained or (p.metric, p.share, p.arm.shared_setting) not in paired
    ]
    gain_columns = ["without pretraining", "difference", "95% interval", "pairs"]
    return Table(["metric", LABELLED, "setting", "value", *gain_columns], rows)


def _cell(metrics: Mapping[str, float], key: str) -> str:
    return format_metric(metrics, key, _DECIMALS)


def _with_interval(summary: MetricSummary, key: str, intervals: Intervals) -> list[str]:
    ends = [format_number(key, end, _DECIMALS) for end in intervals.bounds.get(key, ())]
    return [_cell(summary.metrics, key), " to ".join(ends)]


def _by_group(
    title: str, groups: Mapping[str, Metrics], subset: str, names: Sequence[str]
) -> Table:
    keys = [f"{subset}/{name}" for name in names]
    keys = [key for key in keys if any(key in metrics for metrics in groups.values())]
    rows = [[name, *(_cell(metrics, key) for key in keys)] for name, metrics in groups.items()]
    return Table([title, *keys], [row for row in rows if any(row[1:])])
