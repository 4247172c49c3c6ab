"""Sum a result up: in one sentence, and in the few metrics that suit its task."""

from collections.abc import Collection, Sequence

from ictus.evaluation.events import COUNTS
from ictus.evaluation.metrics import Metrics
from ictus.evaluation.summary import MetricSummary
from ictus.report.metric_terms import (
    format_metric,
    in_subset,
    is_built_in,
    metric_caveats,
    metric_label,
)
from ictus.report.phrases import counted, time_text

_FOR_EVENTS = (
    "f1",
    "auprc",
    "pooled_event_f1",
    "pooled_event_sensitivity",
    "pooled_false_alarms_per_day",
    "pooled_flagged_share",
)
_FOR_TWO_CLASSES = ("f1", "balanced_accuracy", "sensitivity", "specificity", "auroc", "auprc")
_FOR_MORE_CLASSES = ("accuracy", "balanced_accuracy", "f1", "auroc")


def headline(summary: MetricSummary, subset: str, unit: str) -> str:
    """Return one sentence on the `val` or `test` result. `unit` is `patient` or `fold`."""
    metrics = in_subset(summary.metrics, subset)
    units = sum(bool(in_subset(scores, subset)) for scores in summary.units.values())
    name = "test" if subset == "test" else "validation"
    if unit == "patient" and units:
        where = f"On the {name} set of {counted(units, 'patient')}"
    elif units > 1:
        where = f"On the {name} sets of {units} folds"
    else:
        where = f"On the {name} set"
    if set(COUNTS) <= set(metrics):
        return f"{where}, the model {_events_clause(summary, subset)}."
    key = next((k for k in main_metrics(summary, subset) if k in metrics), None)
    if key is None:
        return f"{where}, no metric is defined."
    mean = f"mean {metric_label(key)}" if units > 1 else metric_label(key)
    sentence = f"{where}, the {mean} is {format_metric(metrics, key)}"
    if trivial := format_metric(summary.constant, f"{subset}/{key}"):
        sentence += f", against {trivial} for giving every window the same class"
    return f"{sentence}."


def main_metrics(summary: MetricSummary, subset: str, also: Collection[str] = ()) -> list[str]:
    """Return the names of the few metrics to show, with those in `also` and the user's own."""
    metrics = in_subset(summary.metrics, subset)
    if set(COUNTS) <= set(metrics):
        names: Sequence[str] = _FOR_EVENTS
    elif len(summary.baselines) > 2:
        names = _FOR_MORE_CLASSES
    else:
        names = _FOR_TWO_CLASSES
    if not any(name in metrics for name in names):
        names = ("accuracy",)
    custom = [name for name in metrics if not is_built_in(name) and not name.endswith("_sd")]
    known = {key.partition("/")[2] for key in summary.metrics if "/" in key}
    wanted = [*names, *(key.rpartition("/")[2] for key in also), *custom]
    return [name for name in dict.fromkeys(wanted) if name in known]


def trivial_baselines(summary: MetricSummary) -> dict[str, Metrics]:
    """Return each trivial baseline's metrics. An early launch stored only the best of them."""
    return summary.baselines or {"best trivial baseline": summary.constant}


def _events_clause(summary: MetricSummary, subset: str) -> str:
    metrics = in_subset(summary.metrics, subset)
    seizures, caught, false_alarms = (format_metric(metrics, name) for name in COUNTS[:3])
    clause = f"caught {caught} of {seizures} {'seizure' if seizures == '1' else 'seizures'}"
    # Where false alarms could hardly be counted, their number would mislead.
    if not metric_caveats(f"{subset}/false_alarms", summary.metrics, {}):
        noun = "false alarm" if false_alarms == "1" else "false alarms"
        clause += f", with {false_alarms} {noun} in {time_text(metrics['hours'])},"
    if "pooled_flagged_share" in metrics:
        seizure_free = time_text(metrics["seizure_free_hours"])
        share = metrics["pooled_flagged_share"]
        clause += f" and flagged {share:.1%} of the {seizure_free} without a seizure"
    return clause.removesuffix(",")
