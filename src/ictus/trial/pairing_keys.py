"""Identify what a trial is tested on, so that `ictus compare` knows which launches it may pair.

The keys leave out channels, features, training data, and the names of patients and folds.
"""

import hashlib
from collections import defaultdict

import numpy as np

from ictus.base.hashing import digest
from ictus.config.schema import Config
from ictus.data.identity import sample_id
from ictus.features.windows import Rows, Windows
from ictus.trial.data.preparation import PreparedData
from ictus.trial.record import PairingKeys


def pairing_keys(data: PreparedData, config: Config) -> dict[str, PairingKeys]:
    """Return the keys of each test patient, or of each fold where patients are unknown."""
    windows = data.windows
    units: dict[str, dict[int, list[Rows]]] = defaultdict(lambda: defaultdict(list))
    for fold in data.split.folds:
        rows = fold.test.rows
        for part in np.split(rows, np.flatnonzero(np.diff(windows.recording[rows])) + 1):
            if len(part):
                index = int(windows.recording[part[0]])
                unit = windows.patients[windows.patient[part[0]]] if windows.patients else fold.name
                units[unit][index].append(part)
    keys = {}
    for unit, recordings in units.items():
        each = [
            _recording_keys(windows, config, index, np.sort(np.concatenate(parts)))
            for index, parts in recordings.items()
        ]
        keys[unit] = PairingKeys(
            recordings=digest(sorted(key.recordings for key in each)),
            windows=digest(sorted(key.windows for key in each)),
        )
    return keys


def _recording_keys(windows: Windows, config: Config, index: int, rows: Rows) -> PairingKeys:
    recording, grid, split = windows.corpus.recordings[index], windows.grid, config.split
    events = [(round(event.onset_s, 3), round(event.end_s, 3)) for event in recording.events]
    # A protocol that cuts recordings tests the same part of each, give or take a window.
    is_whole = len(rows) == windows.offsets[index + 1] - windows.offsets[index]
    part = None if is_whole else (split.name, split.folds, split.test, split.seed)
    labelled = digest(sample_id(recording), events, recording.label, windows.classes, part)
    labels = windows.labels[rows]
    if config.decision.per_recording:
        return PairingKeys(recordings=labelled, windows=digest(labelled, int(labels[0])))
    spans = windows.start(rows)[:, None] + np.array([grid.context, grid.length])
    spans_ms = np.round(1000 * spans / windows.corpus.rate_hz).astype(np.int64)
    content = hashlib.sha256(spans_ms.tobytes() + labels.tobytes()).hexdigest()
    return PairingKeys(recordings=labelled, windows=digest(labelled, content))
