"""The report's tables of results."""

from collections.abc import Mapping, Sequence

from ictus.base.keys import brief
from ictus.evaluation.events import COUNTS
from ictus.evaluation.metrics import EVENT_METRICS, Metrics
from ictus.evaluation.summary import MetricSummary
from ictus.launch.folder import Launch
from ictus.launch.results_csv import caveats
from ictus.report.phrases import time_text
from ictus.report.stats.patient_intervals import Intervals, on_side
from ictus.report.table import Table

_BY_WINDOWS = ("accuracy", "f1", "balanced_accuracy", "sensitivity", "specificity")
_BY_UNIT = (*_BY_WINDOWS, "event_f1", "auroc", *COUNTS[:4], "flagged_share")
_BY_CORPUS = (*COUNTS, "pooled_event_f1", "pooled_flagged_share", "balanced_accuracy", "auroc")
_DECIMALS = {"false_alarms_per_day": 1, "detection_delay_s": 1, "hours": 2, "seizure_free_hours": 2}


def number(name: str, value: float) -> str:
    kind = name.rpartition("/")[2].removeprefix("pooled_")
    if kind in COUNTS[:3]:  # a mean over seeds need not be whole
        return f"{round(value, 1):.10g}"
    return f"{value:.{_DECIMALS.get(kind, 4)}f}"


def cell(values: Mapping[str, float], name: str) -> str:
    """With its spread over seeds, unless it is a count that no seed changed."""
    if name not in values:
        return ""
    spread = values.get(f"{name}_sd")
    if spread is None or (not spread and name.rpartition("/")[2] in COUNTS):
        return number(name, values[name])
    return f"{number(name, values[name])} ± {number(name, spread)}"


def leaderboard(launch: Launch) -> Table:
    plan, ranked = launch.plan, launch.settings()
    varying = [s.varying | ({"seeds": len(s.trials)} if s.seeds > 1 else {}) for s in ranked]
    keys = list(dict.fromkeys(key for values in varying for key in values))
    metrics = list(dict.fromkeys([plan.metric, "val/f1", "val/accuracy"]))
    if plan.kind != "search":
        metrics.append(plan.metric.replace("val/", "test/"))
    rows = [
        [
            str(setting.first.number),
            *(cell(setting.metrics, name) for name in metrics),
            *(brief(values.get(key, "")) for key in keys),
            " ".join(caveats(plan, setting.first)),
        ]
        for setting, values in zip(ranked, varying, strict=True)
    ]
    table = Table(["trial", *metrics, *keys, "caveats"], rows)
    return (
        table
        if any(row[-1] for row in rows)
        else Table(table.header[:-1], [row[:-1] for row in rows])
    )


def _judged(card: MetricSummary, key: str, intervals: Intervals) -> list[str]:
    interval = " to ".join(number(key, end) for end in intervals.bounds.get(key, ()))
    return [cell(card.metrics, key), interval, cell(card.constant, key)]


def metrics_table(
    card: MetricSummary, side: str, intervals: Intervals, *, events: bool = True
) -> Table:
    rows = [
        [f"{side}/{name}", *_judged(card, f"{side}/{name}", intervals)]
        for name in on_side(card.metrics, side)
        if not name.endswith("_sd") and (events or name not in (*EVENT_METRICS, *COUNTS))
    ]
    return Table(["metric", "value", "95% interval", "constant answer"], rows)


def events_table(card: MetricSummary, side: str, intervals: Intervals, unit: str) -> Table:
    """Each event score from the pooled counts, beside its mean over patients."""
    rows = [
        [
            f"{side}/{name}",
            *_judged(card, f"{side}/pooled_{name}", intervals),
            *_judged(card, f"{side}/{name}", intervals),
        ]
        for name in EVENT_METRICS
        if not name.startswith("pooled_")
    ]
    beside = ["95% interval", "constant answer"]
    header = ["metric", "pooled", *beside, f"mean over {unit}s", *(f"mean's {b}" for b in beside)]
    return Table(header, [row for row in rows if row[1] or row[4]])


def event_sentence(card: MetricSummary, side: str) -> str:
    own = on_side(card.metrics, side)
    if not set(COUNTS) <= set(own):
        return ""
    seizures, caught, false = (cell(own, name) for name in COUNTS[:3])
    text = (
        f"{caught} of {seizures} seizure{'s' * (seizures != '1')} caught, with {false} false "
        f"alarm{'s' * (false != '1')} in {time_text(own['hours'])}."
    )
    if "pooled_flagged_share" in own:
        calm, share = time_text(own["seizure_free_hours"]), own["pooled_flagged_share"]
        text += f" Of the {calm} without a seizure, {share:.1%} is under alarm."
    return text


def units_table(card: MetricSummary, side: str, unit: str) -> Table:
    return _by_group(unit, card.units, side, _BY_UNIT)


def corpora_table(card: MetricSummary, side: str) -> Table:
    timed = any(f"{side}/hours" in metrics for metrics in card.corpora.values())
    return _by_group("corpus", card.corpora, side, _BY_CORPUS if timed else (*_BY_WINDOWS, "auroc"))


def _by_group(title: str, groups: Mapping[str, Metrics], side: str, shown: Sequence[str]) -> Table:
    names = [key for n in shown if any((key := f"{side}/{n}") in m for m in groups.values())]
    rows = [[name, *(cell(m, key) for key in names)] for name, m in groups.items()]
    return Table([title, *names], [row for row in rows if any(row[1:])])
