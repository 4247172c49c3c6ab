"""Name, define and format each metric for a reader.

A metric's *key* has its subset, as in `test/pooled_event_f1`. Its *kind* is the key without the
subset and without `pooled_`, as in `event_f1`.
"""

from collections.abc import Mapping

from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.events import COUNTS
from ictus.evaluation.metrics import EVENT_METRICS, Metrics
from ictus.trial.record import Trial

SZCORE_RULES = (
    "Events are scored by SzCORE's rules (Dan et al. 2024): a seizure is caught if an alarm "
    "touches it, the 30 s before it or the 60 s after it, and any other alarm is false. Events "
    "less than 90 s apart count as one, and an event counts anew every 5 min."
)

_TERMS = {
    "accuracy": ("accuracy", "share of windows that get the right class"),
    "f1": ("F1", "harmonic mean of sensitivity and precision; over the classes if more than two"),
    "balanced_accuracy": ("balanced accuracy", "mean over the classes of the share that is right"),
    "sensitivity": ("sensitivity", "share of seizure windows that are flagged"),
    "specificity": ("specificity", "share of the other windows that are not flagged"),
    "precision": ("precision", "share of flagged windows that are seizure"),
    "auroc": ("AUROC", "area under the ROC curve; chance is 0.5"),
    "auprc": ("AUPRC", "area under the precision-recall curve (average precision)"),
    "channel_f1": ("channel F1", "F1 of single channels, before they vote"),
    "reconstruction_error": ("reconstruction error", "loss of pretraining"),
    "event_f1": ("event F1", "harmonic mean of event sensitivity and event precision"),
    "event_sensitivity": ("event sensitivity", "share of seizures that are caught"),
    "event_precision": ("event precision", "caught seizures over those plus false alarms"),
    "false_alarms_per_day": ("false alarms per day", "false alarms in 24 h of recording"),
    "detection_delay_s": ("detection delay (s)", "from a caught seizure's onset until the alarm"),
    "flagged_share": ("flagged share", "share of seizure-free time that is under alarm"),
    "seizures": ("seizures", "seizures in the labels"),
    "seizures_caught": ("seizures caught", "seizures with an alarm"),
    "false_alarms": ("false alarms", "alarms away from any seizure"),
    "hours": ("hours", "length of the scored recordings"),
    "seizure_free_hours": ("seizure-free hours", "scored time outside seizures"),
}
_FIXED_DECIMALS = {
    "false_alarms_per_day": 1,
    "detection_delay_s": 1,
    "hours": 2,
    "seizure_free_hours": 2,
}
_WHOLE_NUMBERS = ("seizures", "seizures_caught", "false_alarms", "parameters")
_COUNT_FALSE_ALARMS = ("event_f1", "event_precision", "false_alarms_per_day", "false_alarms")


def kind_of(key: str) -> str:
    """Return a metric's key without its subset and without `pooled_`."""
    return key.rpartition("/")[2].removeprefix("pooled_")


def is_built_in(key: str) -> bool:
    """Return whether a metric is one of ictus's, and not a user's."""
    return kind_of(key) in _TERMS


def is_event_metric(key: str) -> bool:
    """Return whether a metric counts seizures and alarms, and so does not depend on windows."""
    return kind_of(key) in (*EVENT_METRICS, *COUNTS)


def is_count(key: str) -> bool:
    """Return whether a metric is a sum over patients, as the number of seizures is."""
    return kind_of(key) in COUNTS


def is_pooled(key: str) -> bool:
    """Return whether a metric is computed once, from the summed counts of all patients."""
    return is_event_metric(key) and key.rpartition("/")[2].startswith("pooled_")


def metric_label(key: str) -> str:
    """Return a metric's name in words, as in `pooled event F1`. A user's metric keeps its name."""
    subset, _, name = key.rpartition("/")
    label = _TERMS[kind_of(key)][0] if is_built_in(key) else name
    if is_pooled(key):
        label = f"pooled {label}"
    return f"validation {label}" if subset == "val" else label


def metric_definition(key: str) -> str:
    """Return what a metric measures, in a few words."""
    return _TERMS[kind_of(key)][1] if is_built_in(key) else "custom metric"


def unit_of(trial: Trial) -> str:
    """Return what a trial's metrics are averaged over: `patient`, or `fold` if none is known."""
    return "patient" if trial.profile["patients"] else "fold"


def aggregation(key: str, unit: str) -> str:
    """Return how a metric combines patients or folds: as a total, pooled, or as their mean."""
    if is_count(key):
        return "total"
    return "pooled" if is_pooled(key) else f"mean over {unit}s"


def in_subset(metrics: Mapping[str, float], subset: str) -> Metrics:
    """Return the metrics of `val` or of `test`, without that prefix."""
    prefix = f"{subset}/"
    return {k.removeprefix(prefix): v for k, v in metrics.items() if k.startswith(prefix)}


def format_number(key: str, value: float, decimals: int = 3) -> str:
    """Format a metric's value. Counts, rates and times have their own number of decimals."""
    if kind_of(key) in _WHOLE_NUMBERS:
        return f"{round(value, 1):.10g}"  # a mean over seeds need not be whole
    return f"{value:z.{_FIXED_DECIMALS.get(kind_of(key), decimals)}f}"


def format_metric(metrics: Mapping[str, float], key: str, decimals: int = 3) -> str:
    """Format a metric with its standard deviation over seeds. An undefined one gives no text."""
    if key not in metrics:
        return ""
    text, sd = format_number(key, metrics[key], decimals), metrics.get(f"{key}_sd")
    if sd is None or (sd == 0 and is_count(key)):
        return text
    return f"{text} ± {format_number(key, sd, decimals)}"


def metric_caveats(
    key: str, metrics: Mapping[str, float], trivial: Mapping[str, float]
) -> dict[str, str]:
    """Return the caveats that bear on one metric, each as a word and a sentence.

    A window metric has none. `trivial` holds the best trivial baseline's score on each metric.
    """
    subset = key.partition("/")[0]
    same_subset = {k: v for k, v in metrics.items() if k.startswith(f"{subset}/")}
    if kind_of(key) not in _COUNT_FALSE_ALARMS:
        return {}
    return event_caveats(same_subset, {key: trivial[key]} if key in trivial else {})
