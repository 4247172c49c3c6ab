"""Score a finished detector on another corpus."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ictus.base.errors import IctusError
from ictus.base.messages import set_activity
from ictus.data.corpora.loading import load_corpus
from ictus.data.corpora.summary import summarise_corpus
from ictus.data.recording import UNLABELLED, Event, Recording
from ictus.data.settings import DatasetSettings
from ictus.detector.detector import Detector
from ictus.detector.leakage import find_leakage
from ictus.detector.quality import QualityStretch, check_quality, unjudged_time
from ictus.detector.stream import uncovered_stretches
from ictus.detector.stress import STRESSES
from ictus.evaluation.accumulator import compute_metrics, summarize_metrics
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.custom_metrics import CustomMetric
from ictus.evaluation.fold_predictions import FoldPredictions, apply_rule, label_scores
from ictus.evaluation.metrics import Metrics, average, lower_is_better
from ictus.evaluation.summary import MetricSummary, defined
from ictus.features.extract import present_in
from ictus.features.windows import Rows, Windows, cut

_HEADLINES = ("test/pooled_event_f1", "test/f1", "test/accuracy")


class Evaluation(MetricSummary):
    """The metrics of `ictus evaluate`, with what a reader must know about them."""

    leak: str = ""
    question: str = ""
    simulated: bool = False
    skipped: tuple[str, ...] = ()
    oddities: tuple[str, ...] = ()
    caveats: dict[str, str] = {}
    unjudged_hours: float = 0.0
    """The time with too little usable signal to judge, which the metrics still include."""
    stress: dict[str, Metrics] = {}
    """The metrics under each stress, and under `none`. `gain` is the worse of `stress_gain`."""
    stress_gain: dict[str, Metrics] = {}


@dataclass(frozen=True)
class CorpusQuality:
    """The signal quality of the recordings that were scored, by their place in the corpus."""

    stretches: dict[int, tuple[QualityStretch, ...]]
    unjudged: dict[int, tuple[Event, ...]]


def corpus_quality(detector: Detector, windows: Windows) -> CorpusQuality:
    """Check every recording's signal, as `predict` does."""
    spec, found = detector.spec, CorpusQuality({}, {})
    if windows.corpus.window_samples:  # ready-made windows are no continuous signal
        return found
    for index, recording in enumerate(windows.corpus.recordings):
        set_activity(f"checking the signal of {recording.name}")
        names = tuple(compress(spec.channels, present_in(recording)))
        count = int(windows.offsets[index + 1] - windows.offsets[index])
        stretches = check_quality(recording, spec.flat_uv)
        stretches += uncovered_stretches(spec, count, recording.duration_s, names)
        found.stretches[index] = stretches
        found.unjudged[index] = unjudged_time(
            stretches, len(names), spec.channels_needed(len(names))
        )
    return found


def evaluate(
    detector: Detector,
    dataset: DatasetSettings,
    *,
    stress: bool = False,
    custom: Sequence[CustomMetric] = (),
) -> tuple[Evaluation, Windows, FoldPredictions]:
    """Score a detector on a corpus, and return the metrics, the windows and the decisions."""
    windows = windows_for(detector, dataset)
    rows = np.flatnonzero(windows.labels != UNLABELLED)
    if not len(rows):
        raise IctusError(f"dataset={windows.corpus.name} holds no labelled window to score.")
    events = windows.continuous and not detector.spec.per_recording
    predictions = predictions_under(detector, windows, rows, lambda recording: recording)
    evaluation = Evaluation(simulated=windows.corpus.simulated, skipped=windows.corpus.skipped)
    evaluation.oddities = tuple(summarise_corpus(windows.corpus).warnings)
    summarize_metrics(evaluation, windows, [predictions], "test", events=events, custom=custom)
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
                [predictions_under(detector, windows, rows, change)],
                events=events,
                custom=custom,
            )
            metrics = defined("test", average(units.values()))
            kind, _, way = name.partition("_")
            if way:
                evaluation.stress_gain[way] = metrics
            both = (evaluation.stress.get(kind, metrics), metrics)
            evaluation.stress[kind] = min(both, key=_merit)
    return evaluation, windows, predictions


def main_metric(metrics: Mapping[str, float]) -> str:
    """Return the name of the metric whose change a stress test reports."""
    if metrics.get("test/seizures") == 0 and "test/pooled_flagged_share" in metrics:
        return "test/pooled_flagged_share"
    return next(name for name in _HEADLINES if name in metrics)


def _merit(metrics: Metrics) -> tuple[float, float]:
    name = main_metric(metrics)
    return metrics[name] * (-1 if lower_is_better(name) else 1), metrics["test/accuracy"]


def windows_for(detector: Detector, dataset: DatasetSettings) -> Windows:
    """Load a corpus with the detector's channels and rate, and cut it into its windows."""
    spec = detector.spec
    fixed: dict[str, object] = {
        "rate_hz": spec.conditioning.rate_hz,
        "channels": list(spec.channels),
    }
    if spec.takes_subsets and dataset.missing_channels == "error":
        fixed["missing_channels"] = "allow"
    corpus = load_corpus(dataset.model_copy(update=fixed))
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


def predictions_under(
    detector: Detector, windows: Windows, rows: Rows, change: Callable[[Recording], Recording]
) -> FoldPredictions:
    """Return the decisions on `rows`, once each of their recordings has gone through `change`."""
    cuts, parts = np.searchsorted(rows, windows.offsets), []
    for index in np.flatnonzero(np.diff(cuts)).tolist():
        scores = detector.score(change(windows.corpus.recordings[index]))
        parts.append(scores[rows[cuts[index] : cuts[index + 1]] - windows.offsets[index]])
    scored = label_scores(windows, rows, np.concatenate(parts), pool=detector.spec.per_recording)
    return apply_rule("all", *scored, detector.rule)
