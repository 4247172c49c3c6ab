"""Compute the numbers of a comparison: each method's mean, its spread, and the paired tests."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import fmean, stdev

from ictus.base.errors import IctusError
from ictus.evaluation.metrics import mean_defined
from ictus.evaluation.spread import SD, fill_means
from ictus.evaluation.summary import MetricSummary
from ictus.launch.folder import Launch
from ictus.report.comparison.compared_methods import ComparedMethod, methods_of, with_labels
from ictus.report.comparison.pairing import (
    SAME_RECORDINGS,
    PairedGroup,
    check_same_recordings,
    paired_groups,
)
from ictus.report.metric_terms import is_count, is_event_metric, kind_of, metric_caveats
from ictus.report.phrases import joined
from ictus.report.stats.jackknife import Bounds
from ictus.report.stats.paired_tests import PairedTest, UnitScores, paired_tests
from ictus.report.stats.patient_intervals import over_patients

_DEFAULT_METRICS = ("test/f1", "test/auprc", "test/event_f1")
_DEFAULT_EVENT_METRICS = ("test/event_f1", "test/event_sensitivity", "test/false_alarms_per_day")
_PROPERTIES_OF_THE_DATA = ("seizures", "hours", "seizure_free_hours")
_SMALL_GRID = 6
"""A larger grid's settings are tested against the best on validation, and not the first."""


@dataclass
class Score:
    """One method's result on one metric."""

    mean: float
    """What the launch itself reports, so a pooled value or a total for those metrics."""
    by_unit: dict[str, float]
    """The score of each patient or fold. A pooled metric has none."""
    unit_sd: float | None
    seed_sd: float | None
    bounds: Bounds | None
    """The 95% confidence interval over patients."""
    caveats: dict[str, str]
    best: bool = False
    test: PairedTest | None = None
    """This method minus the first of its group."""
    pairs: int = 0


@dataclass
class MetricColumn:
    """All methods' results on one metric. A method that lacks the metric has no score."""

    metric: str
    lower_is_better: bool
    groups: list[PairedGroup]
    scores: dict[ComparedMethod, Score] = field(default_factory=dict)

    @property
    def is_paired(self) -> bool:
        """Whether at least two methods can be compared on it."""
        return any(len(group.methods) > 1 for group in self.groups)


@dataclass(frozen=True)
class Comparison:
    """The methods, in the order of the table's rows, and a column for each metric."""

    methods: list[ComparedMethod]
    columns: list[MetricColumn]
    is_grid: bool

    @property
    def unit(self) -> str:
        """What scores are paired by: `patient` or `fold`."""
        return self.methods[0].unit

    def is_large_grid(self, group: PairedGroup) -> bool:
        """Return whether a group's first method is the best on validation, of many settings."""
        return _is_large_grid(group, self.is_grid)

    def all_pairs(self, column: MetricColumn) -> tuple[list[UnitScores], list[PairedTest]]:
        """Test every two methods of each group, on the units that all of the group have.

        In a large grid, only the pairs with the best setting on validation are tested.
        """
        scores, pairs = list[UnitScores](), list[tuple[UnitScores, UnitScores]]()
        for group in column.groups:
            members = _on_common_units(column, group.methods) if len(group.methods) > 1 else []
            scores += members
            if self.is_large_grid(group):
                pairs += [(members[0], other) for other in members[1:]]
            else:
                pairs += itertools.combinations(members, 2)
        return scores, paired_tests(pairs)


def compare_methods(
    launches: Sequence[Launch], metrics: Iterable[str] = (), labels: Sequence[str] = ()
) -> Comparison:
    """Compare the winners of several launches, or the settings of one grid.

    Each of `metrics` may hold several names with commas between them, and a name without `val/`
    or `test/` means the test metric. With none, a few that suit the methods are chosen.
    `labels` replace the methods' names.
    """
    methods, is_grid = with_labels(methods_of(launches), labels), len(launches) == 1
    check_same_recordings(methods, one_grid=is_grid)
    keys = _parse_metrics(metrics) or _default_metrics(methods, is_grid)
    columns = [_column(methods, key, is_grid) for key in keys]
    if not any(column.is_paired for column in columns):
        raise IctusError(_why_unpaired(methods, columns[0]))
    return Comparison(methods, columns, is_grid)


def _parse_metrics(metrics: Iterable[str]) -> list[str]:
    names = [name.strip() for text in metrics for name in text.strip("[] ").split(",")]
    if names and not any(names):
        raise IctusError("No metric is named. Name one or more, as in test/auprc,test/event_f1.")
    return list(dict.fromkeys(name if "/" in name else f"test/{name}" for name in names if name))


def _default_metrics(methods: list[ComparedMethod], is_grid: bool) -> list[str]:
    def usable(metric: str) -> bool:
        groups = paired_groups(methods, metric)
        paired = len(groups) < len(methods) if is_grid else len(groups) == 1
        return paired and all(method.has(metric) for method in methods)

    metrics = _DEFAULT_METRICS if usable(_DEFAULT_METRICS[0]) else _DEFAULT_EVENT_METRICS
    return [metric for metric in metrics if usable(metric)] or [_DEFAULT_METRICS[0]]


def _column(methods: list[ComparedMethod], metric: str, is_grid: bool) -> MetricColumn:
    scored = [method for method in methods if method.has(metric)]
    if not scored:
        known = {name for m in methods for name in m.runs[0].summary.metrics}
        names = sorted(n for n in known if n.startswith("test/") and not n.endswith(SD))
        raise IctusError(
            f"{methods[0].name} has no {metric} for each {methods[0].unit}, nor has another of "
            f"these methods. Their test metrics are: {', '.join(names) or 'none'}."
        )
    lower_is_better = scored[0].launch.plan.lower_is_better(metric)
    column = MetricColumn(metric, lower_is_better, paired_groups(scored, metric))
    for group in column.groups:
        if _is_large_grid(group, is_grid):
            _put_best_on_validation_first(group)
        column.scores |= {method: _score(group, method) for method in group.methods}
        _mark_best(column, group)
    _test_against_first(column)
    return column


def _is_large_grid(group: PairedGroup, is_grid: bool) -> bool:
    return is_grid and len(group.methods) > _SMALL_GRID


def _put_best_on_validation_first(group: PairedGroup) -> None:
    plan = group.methods[0].launch.plan

    def loss(method: ComparedMethod) -> float:
        values = (run.summary.metrics.get(plan.metric, math.nan) for run in group.runs(method))
        mean = mean_defined(values)
        if math.isnan(mean):
            return math.inf
        return mean if plan.lower_is_better(plan.metric) else -mean

    losses = [loss(method) for method in group.methods]
    group.methods.insert(0, group.methods.pop(losses.index(min(losses))))


def _score(group: PairedGroup, method: ComparedMethod) -> Score:
    metric, runs = group.metric, group.runs(method)
    summary = runs[0].summary
    if len(runs) > 1:
        summary = MetricSummary()
        fill_means(summary, [run.summary for run in runs])
    by_unit = group.unit_scores(method)
    bounds = None
    if method.unit == "patient":
        bounds = over_patients(summary, metric.partition("/")[0]).bounds.get(metric)
    return Score(
        mean=summary.metrics.get(metric, math.nan),
        by_unit=by_unit,
        unit_sd=stdev(by_unit.values()) if len(by_unit) > 1 and not is_count(metric) else None,
        seed_sd=summary.metrics.get(metric + SD),
        bounds=bounds,
        caveats=metric_caveats(metric, summary.metrics, summary.constant),
    )


def _mark_best(column: MetricColumn, group: PairedGroup) -> None:
    if len(group.methods) < 2 or kind_of(column.metric) in _PROPERTIES_OF_THE_DATA:
        return
    scores = [column.scores[method] for method in group.methods]
    means = [score.mean for score in scores if not math.isnan(score.mean)]
    best = min(means, default=0) if column.lower_is_better else max(means, default=0)
    for score in scores:
        score.best = math.isclose(score.mean, best, abs_tol=1e-12)


def _test_against_first(column: MetricColumn) -> None:
    pairs, scores = [], []
    for group in column.groups:
        first, *others = group.methods
        for method in others:
            if pair := _on_common_units(column, [method, first]):
                pairs.append((pair[0], pair[1]))
                scores.append(column.scores[method])
    for score, (member, _), test in zip(scores, pairs, paired_tests(pairs), strict=True):
        score.test, score.pairs = test, len(member.values)


def _on_common_units(column: MetricColumn, methods: list[ComparedMethod]) -> list[UnitScores]:
    """Return the methods' scores on the units that all of them have, or nothing if none is."""
    tables = [column.scores[method].by_unit for method in methods]
    units = [unit for unit in tables[0] if all(unit in table for table in tables)]
    if not units:
        return []
    return [
        UnitScores(method.label, {u: table[u] for u in units}, fmean(table[u] for u in units))
        for method, table in zip(methods, tables, strict=True)
    ]


def _why_unpaired(methods: list[ComparedMethod], column: MetricColumn) -> str:
    metric, lacking = column.metric, [m.name for m in methods if m not in column.scores]
    if lacking:
        problem = f"There is no {metric} for {joined(lacking)}."
    elif metric.startswith("test/"):
        problem = (
            f"{joined(m.name for m in methods)} cannot be paired on {metric}: they test the same "
            "recordings, but their windows differ."
        )
    else:
        return f"{metric} can be paired only if the data, windows and splits are the same."
    if not is_event_metric(metric) and all(method.has(SAME_RECORDINGS) for method in methods):
        return f"{problem} Compare the event metrics, as with --metric test/event_f1."
    if lacking:
        return f"{problem} Choose another metric."
    return f"{problem} They have no event metrics, so run them with the same `window` keys."
