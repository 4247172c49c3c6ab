"""Score a finished detector on another corpus."""

import numpy as np

from ictus.base.errors import IctusError
from ictus.data.corpora.loading import load_corpus
from ictus.data.recording import UNLABELLED
from ictus.data.settings import DatasetSettings
from ictus.detector.detector import Detector
from ictus.detector.exposure import already_seen
from ictus.evaluation.outcome import Outcome, apply_rule, prepare
from ictus.evaluation.scorecard import Scorecard, fill_scorecard
from ictus.features.windows import Windows, cut


class Evaluation(Scorecard):
    leak: str = ""
    simulated: bool = False
    skipped: tuple[str, ...] = ()


def evaluate(detector: Detector, dataset: DatasetSettings) -> tuple[Evaluation, Windows, Outcome]:
    spec = detector.spec
    own = {"rate_hz": spec.conditioning.rate_hz, "channels": list(spec.channels)}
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
    rows = np.flatnonzero(windows.labels != UNLABELLED)
    if not len(rows):
        raise IctusError(f"dataset={corpus.name} holds no labelled window to score.")
    scores = np.concatenate([detector.score(recording) for recording in corpus.recordings])[rows]
    outcome = apply_rule(
        "all", *prepare(windows, rows, scores, pool=spec.per_recording), detector.rule
    )
    evaluation = Evaluation(simulated=corpus.simulated, skipped=corpus.skipped)
    fill_scorecard(
        evaluation, windows, [outcome], "test", events=windows.continuous and not spec.per_recording
    )
    if met := already_seen(spec.seen, windows, rows):
        evaluation.leak = f"the detector was trained on {', '.join(met[:10])}" + " and more" * (
            len(met) > 10
        )
    return evaluation, windows, outcome
