"""Write submission.csv for Kaggle's seizure prediction challenge."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ictus.base.files import write_bytes
from ictus.base.text import csv_text
from ictus.data.recording import UNLABELLED
from ictus.evaluation.decision.vote import decide
from ictus.splits.fold import Subset
from ictus.trial.record import FoldRecord
from ictus.trial.stages.pipeline import FoldPipeline


def write_submission(path: Path, folds: Sequence[tuple[FoldPipeline, FoldRecord]]) -> None:
    """Write each unlabelled clip's score, as a mean over the models of its subject."""
    votes = defaultdict(list)
    for pipeline, record in folds:
        windows = pipeline.data.windows
        clips = [
            i
            for i, r in enumerate(windows.corpus.recordings)
            if r.label == UNLABELLED and pipeline.fold.patient in (None, r.patient)
        ]
        rows = np.flatnonzero(np.isin(windows.recording, clips))
        if not len(rows) or record.rule is None:
            continue
        scores = pipeline.scores(Subset(rows))
        vote = decide(scores, windows.run_starts(rows), record.rule, windows.corpus.positive).vote
        for clip in np.unique(windows.recording[rows]):
            votes[windows.corpus.recordings[clip].name].append(
                vote[windows.recording[rows] == clip].mean()
            )
    if votes:
        lines = [(f"{name}.mat", round(float(np.mean(v)), 6)) for name, v in sorted(votes.items())]
        write_bytes(path, csv_text([("clip", "preictal"), *lines]).encode())
