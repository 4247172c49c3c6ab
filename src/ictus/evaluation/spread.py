"""Compute the mean and the spread of several seeds' metrics."""

import statistics
from collections.abc import Iterable, Sequence

from ictus.evaluation.metrics import Metrics
from ictus.evaluation.summary import MetricSummary

SD = "_sd"


def mean_and_spread(runs: Sequence[Metrics]) -> Metrics:
    """Return each mean over the runs that define it, and as `NAME_sd` their sample deviation."""
    summary = {}
    for name in dict.fromkeys(name for run in runs for name in run if not name.endswith(SD)):
        values = [run[name] for run in runs if name in run]
        summary[name] = statistics.fmean(values)
        if len(values) > 1:
            summary[name + SD] = statistics.stdev(values)
    return summary


def fill_means(summary: MetricSummary, seeds: Sequence[MetricSummary]) -> None:
    """Set `summary` to the mean of several seeds' summaries."""
    summary.metrics = mean_and_spread([seed.metrics for seed in seeds])
    summary.units = _means(seed.units for seed in seeds)
    summary.corpora = _means(seed.corpora for seed in seeds)
    summary.constant, summary.baselines = seeds[0].constant, seeds[0].baselines


def _means(tables: Iterable[dict[str, Metrics]]) -> dict[str, Metrics]:
    rows: dict[str, list[Metrics]] = {}
    for table in tables:
        for name, metrics in table.items():
            rows.setdefault(name, []).append(metrics)
    return {
        name: {key: value for key, value in mean_and_spread(seeds).items() if not key.endswith(SD)}
        for name, seeds in rows.items()
    }
