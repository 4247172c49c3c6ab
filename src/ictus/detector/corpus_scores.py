"""Score a finished detector on another corpus."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ictus.base.errors import IctusError
from ictus.base.messages import set_activity
from ictus.data.corpora.loading import load_corpus
from ictus.data.corpora.summary import summarise_corpus
from ictus.data.recording import UNLABELLED, Recording
from ictus.data.settings import DatasetSettings
from ictus.detector.detector import Detector
from ictus.detector.leakage import find_leakage
from ictus.detector.stress import STRESSES
from ictus.evaluation.accumulator import compute_metrics, summarize_metrics
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.custom_metrics import CustomMetric
from ictus.evaluation.fold_predictions import FoldPredictions, apply_rule, prepare
from ictus.evaluation.metrics import Metrics, average, lower_is_better
from ictus.evaluation.summary import MetricSummary, defined
from ictus.features.windows import Rows, Windows, cut

_HEADLINES = ("test/pooled_event_f1", "test/f1", "test/accuracy")


class Evaluation(MetricSummary):
    leak: str = ""
    question: str = ""
    simulated: bool = False
    skipped: tuple[str, ...] = ()
    oddities: tuple[str, ...] = ()
    caveats: dict[str, str] = {}
    stress: dict[str, Metrics] = {}
    """The metrics under each stress, and under `none`. `gain` is the worse of `stress_gain`."""
    stress_gain: dict[str, Metrics] = {}


def evaluate(
    detector: Detector,
    dataset: DatasetSettings,
    *,
    stress: bool = False,
    custom: Sequence[CustomMetric] = (),
) -> tuple[Evaluation, Windows, FoldPredictions]:
    windows = windows_for(detector, dataset)
    rows = np.flatnonzero(windows.labels != UNLABELLED)
    if not len(rows):
        raise IctusError(f"dataset={windows.corpus.name} holds no labelled window to score.")
    events = windows.continuous and not detector.spec.per_recording
    outcome = outcome_under(detector, windows, rows, lambda recording: recording)
    evaluation = Evaluation(simulated=windows.corpus.simulated, skipped=windows.corpus.skipped)
    evaluation.oddities = tuple(summarise_corpus(windows.corpus).warnings)
    summarize_metrics(evaluation, windows, [outcome], "test", events=events, custom=custom)
    evaluation.caveats = event_caveats(evaluation.metrics, evaluation.constant)
    found = find_leakage(detector.spec.seen, windows, rows)
    if found.overlap:
        evaluation.leak = f"the detector was trained on {found.names}"
    evaluation.question = found.possible_leak
    if stress:
        evaluation.stress = {"none": evaluation.metrics}
        for name, change in STRESSES.items():
            set_activity(f"scoring under {name}")
            units = compute_metrics(
                windows,
                [outcome_under(detector, windows, rows, change)],
                events=events,
                custom=custom,
            )
            metrics = defined("test", average(units.values()))
            kind, _, way = name.partition("_")
            if way:
                evaluation.stress_gain[way] = metrics
            both = (evaluation.stress.get(kind, metrics), metrics)
            evaluation.stress[kind] = min(both, key=_worth)
    return evaluation, windows, outcome


def headline(metrics: Mapping[str, float]) -> str:
    """The metric that a stress is judged by."""
    if metrics.get("test/seizures") == 0 and "test/pooled_flagged_share" in metrics:
        return "test/pooled_flagged_share"
    return next(name for name in _HEADLINES if name in metrics)


def _worth(metrics: Metrics) -> tuple[float, float]:
    name = headline(metrics)
    return metrics[name] * (-1 if lower_is_better(name) else 1), metrics["test/accuracy"]


def windows_for(detector: Detector, dataset: DatasetSettings) -> Windows:
    spec = detector.spec
    own: dict[str, object] = {"rate_hz": spec.conditioning.rate_hz, "channels": list(spec.channels)}
    if spec.any_channels and dataset.missing_channels == "error":
        own["missing_channels"] = "allow"
    corpus = load_corpus(dataset.model_copy(update=own))
    windows = cut(corpus, spec.conditioning, spec.window)
    if windows.grid != spec.grid:
        raise IctusError(
            f"The detector takes windows of {spec.grid.length} samples, and "
            f"dataset={corpus.name} holds windows of {windows.grid.length}."
        )
    if (len(windows.classes), corpus.positive) != (len(spec.classes), spec.positive):
        raise IctusError(
            f"The detector tells apart {', '.join(spec.classes)}, but dataset={corpus.name} is "
            f"labelled {', '.join(windows.classes)}."
        )
    return windows


def outcome_under(
    detector: Detector, windows: Windows, rows: Rows, change: Callable[[Recording], Recording]
) -> FoldPredictions:
    """The decisions on `rows`, once each of their recordings has gone through `change`."""
    cuts, parts = np.searchsorted(rows, windows.offsets), []
    for index in np.flatnonzero(np.diff(cuts)).tolist():
        scores = detector.score(change(windows.corpus.recordings[index]))
        parts.append(scores[rows[cuts[index] : cuts[index + 1]] - windows.offsets[index]])
    scored = prepare(windows, rows, np.concatenate(parts), pool=detector.spec.per_recording)
    return apply_rule("all", *scored, detector.rule)
