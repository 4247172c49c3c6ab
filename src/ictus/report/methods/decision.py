"""Describe how scores became alarms, with the values that were used and where they came from."""

from collections.abc import Iterator, Sequence

from ictus.config.schema import Config
from ictus.detector.spec import Spec
from ictus.evaluation.decision.vote import Rule
from ictus.launch.folder import Launch
from ictus.report.metric_terms import metric_label
from ictus.report.phrases import joined
from ictus.trial.record import Trial

_NAMES = {
    "tau": "τ",
    "threshold": "the threshold",
    "smoothing": "the smoothing",
    "merge_gap_s": "the gap",
    "min_duration_s": "the shortest alarm",
}


def describe_decision(launch: Launch, trials: Sequence[Trial], spec: Spec) -> str:
    """Return the paragraph on the winner. A nested search has one of `trials` for each fold."""
    config = launch.config(trials[0])
    rules = [fold.rule for trial in trials for fold in trial.all_folds if fold.rule]
    sentences = [*_rule(config, spec, rules), *_origins(config, trials[0], spec)]
    if len(set(rules)) > 1:
        sentences.append("A range spans the values of all folds and seeds.")
    if config.decision.ensemble and len(trials[0].folds) > 1:
        sentences.append(
            "The saved detector averages the folds' models, but each test score is of one model."
        )
    return " ".join(sentences)


def _values(rules: Sequence[Rule], key: str) -> str:
    """Return a rule's value, or its range if folds or seeds differ."""
    low, high = (extreme(getattr(rule, key) for rule in rules) for extreme in (min, max))
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _rule(config: Config, spec: Spec, rules: Sequence[Rule]) -> Iterator[str]:
    if config.decision.per_recording:
        yield "Each recording's windows were averaged, and whole recordings were classified."
    elif any(rule.smoothing > 1 for rule in rules):
        span = _values(rules, "smoothing")
        yield f"Probabilities were smoothed by their mean over the last {span} windows."
    threshold = f"the threshold of {_values(rules, 'threshold')}"
    score = "seizure probability"
    if len(spec.classes) > 2:
        score = f"probability of {spec.classes[spec.positive]}, against the likeliest other class,"
    if spec.voters > 1:
        voters = "order statistics of the channels" if spec.features.quantiles else "channels"
        yield (
            f"A window was flagged when the {score} reached {threshold} on at least τ of the "
            f"{spec.voters} {voters}, with τ = {_values(rules, 'tau')}."
        )
        if config.dataset.missing_channels == "allow":
            yield "Where channels were absent, the same share of the others was needed."
    else:
        yield f"A window was flagged when its {score} reached {threshold}."
    if any(rule.merge_gap_s for rule in rules):
        yield f"Alarms less than {_values(rules, 'merge_gap_s')} s apart were joined."
    if any(rule.min_duration_s for rule in rules):
        yield f"Alarms under {_values(rules, 'min_duration_s')} s were dropped."


def _origins(config: Config, trial: Trial, spec: Spec) -> Iterator[str]:
    """Say which values were tuned in each fold, which were searched, and which were fixed."""
    decision, budget = config.decision, config.decision.false_alarms_per_day
    tuned, searched, fixed = [], [], []
    for key, name in _NAMES.items():
        if key == "tau" and spec.voters == 1:
            continue
        if getattr(decision, key) == "auto" or (key == "threshold" and budget is not None):
            tuned.append(name)
        elif f"decision.{key}" in trial.varying or f"decision.{key}" in trial.params:
            searched.append(name)
        elif key in ("tau", "threshold"):
            fixed.append(name)
    if tuned:
        aim = f"the best {metric_label(decision.metric)}"
        if budget is not None:
            aim = f"the most seizures caught within {budget:g} false alarms a day"
        elif not decision.by_events and decision.needs_events:
            aim += " (event F1 for the gap and the shortest alarm)"
        where = "Each fold's validation set" if len(trial.folds) > 1 else "The validation set"
        if decision.calibration == "pooled" and len(trial.folds) > 1:
            where = "For each fold, all folds' validation sets, less that fold's test recordings,"
        yield f"{where} chose {joined(tuned)}, for {aim}."
    if searched:
        yield f"The model selection chose {joined(searched)}."
    if fixed:
        yield f"The config fixed {joined(fixed)}."
