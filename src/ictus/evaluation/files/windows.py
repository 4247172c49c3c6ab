"""Lay another method's detections over a launch's windows, so that both are scored alike."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ictus.data.recording import Event
from ictus.evaluation.decision.vote import WindowPredictions
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.stretches import clip_events
from ictus.features.windows import Rows, Windows, in_seizure


def imported_predictions(
    fold: str,
    windows: Windows,
    rows: Rows,
    alarms: Mapping[str, Sequence[Event]],
    *,
    label_rule: str,
    per_recording: bool,
) -> FoldPredictions:
    """Flag the windows that lie under an alarm, by the rule that labels the seizures.

    `alarms` holds each file's detections. Event metrics use them as they are, not the windows.
    With `per_recording`, a recording is flagged if it has any alarm.
    """
    if per_recording:
        rows = rows[np.diff(windows.recording[rows], prepend=-1) > 0]
    grid, rate_hz = windows.grid, windows.corpus.rate_hz
    flags, by_recording = np.zeros(len(rows), bool), {}
    cuts = np.searchsorted(rows, windows.offsets)
    for index in np.flatnonzero(np.diff(cuts)).tolist():
        recording, part = windows.corpus.recordings[index], slice(cuts[index], cuts[index + 1])
        begin_s, of_file = recording.offset_s, alarms[recording.whole or recording.name]
        events = by_recording[index] = clip_events(of_file, begin_s, begin_s + recording.duration_s)
        if per_recording:
            flags[part] = bool(events)
        else:
            starts = windows.start(rows[part])
            start_s, end_s = (starts + grid.context) / rate_hz, (starts + grid.length) / rate_hz
            flags[part] = in_seizure(replace(recording, events=events), start_s, end_s, label_rule)
    positive = windows.corpus.positive
    decisions = WindowPredictions(
        predicted=np.where(flags, positive, 1 - positive),
        vote=np.full(len(rows), np.nan, np.float32),
        channels=flags[:, None],
        probabilities=np.full((len(rows), 2), np.nan, np.float32),
    )
    return FoldPredictions(fold, rows, decisions, by_recording)
