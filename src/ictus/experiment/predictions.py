"""What a launch keeps of its winner: detectors, test detections and a submission."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ictus.base.files import write_bytes
from ictus.base.text import csv_text
from ictus.data.recording import UNLABELLED
from ictus.detector.detection import Detection
from ictus.evaluation.outcome import Outcome, detections
from ictus.evaluation.vote import decide
from ictus.experiment.chain import Chain
from ictus.experiment.records import FoldRecord
from ictus.features.windows import Windows
from ictus.splits.fold import Side


def detection_of(windows: Windows, outcomes: Sequence[Outcome], index: int) -> Detection:
    """What evaluation decided in one recording. Windows that it did not test count as calm."""
    first, last = windows.offsets[index : index + 2]
    joined = Outcome.join([o.select((o.rows >= first) & (o.rows < last)) for o in outcomes])
    joined = joined.select(np.argsort(joined.rows))
    flags = np.zeros(last - first, bool)
    flags[joined.rows - first] = joined.verdict.predicted == windows.corpus.positive
    rate_hz, duration_s = windows.corpus.rate_hz, windows.corpus.recordings[index].duration_s
    events = detections(flags, windows.grid, rate_hz, duration_s)
    return Detection(events, duration_s, windows.start(joined.rows) / rate_hz, joined.verdict)


def write_predictions(folder: Path, windows: Windows, outcomes: Sequence[Outcome]) -> None:
    if windows.corpus.window_samples or "preictal" in windows.classes:
        return  # there is no time axis, or the answers are not seizures
    holding = defaultdict(list)
    for outcome in outcomes:
        owner = windows.recording[outcome.rows]
        for part in np.split(np.arange(len(owner)), np.flatnonzero(np.diff(owner)) + 1):
            holding[owner[part[0]]].append(outcome.select(part))
    for index, parts in holding.items():
        path = folder / f"{windows.corpus.recordings[index].name}.tsv"
        write_bytes(path, detection_of(windows, parts, index).tsv().encode(), sync=False)


def write_submission(path: Path, folds: Sequence[tuple[Chain, FoldRecord]]) -> None:
    """Kaggle's CSV: each unlabelled clip's score, as a mean over the models of its subject."""
    votes = defaultdict(list)
    for chain, record in folds:
        windows = chain.data.windows
        clips = [
            i
            for i, r in enumerate(windows.corpus.recordings)
            if r.label == UNLABELLED and chain.fold.patient in (None, r.patient)
        ]
        rows = np.flatnonzero(np.isin(windows.recording, clips))
        if not len(rows) or record.rule is None:
            continue
        scores = chain.scores(Side(rows))
        vote = decide(scores, windows.run_starts(rows), record.rule, windows.corpus.positive).vote
        for clip in np.unique(windows.recording[rows]):
            votes[windows.corpus.recordings[clip].name].append(
                vote[windows.recording[rows] == clip].mean()
            )
    if votes:
        lines = [(f"{name}.mat", round(float(np.mean(v)), 6)) for name, v in sorted(votes.items())]
        write_bytes(path, csv_text([("clip", "preictal"), *lines]).encode())
