"""List every seizure and every false alarm, with its outcome."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ictus.evaluation.decision.alarms import WindowTiming, windows_at
from ictus.evaluation.events import TOLERANCE_S, name_events
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.stretches import Stretch, stretches
from ictus.features.windows import Windows

AlarmChannels = Mapping[int, tuple[str, ...]]
"""The channels that drove each alarm, by the row of its first window."""


@dataclass(frozen=True)
class ListedEvent:
    """One event as SzCORE counts it, so the rows add up to the scores."""

    recording: str
    patient: str | None
    corpus: str | None
    fold: str
    outcome: str
    """`caught`, `missed` or `false_alarm`."""
    onset_s: float
    end_s: float
    duration_s: float
    score: float | None
    """The highest of its windows, and of the alarms that caught it."""
    alarm_onset_s: float | None
    alarm_end_s: float | None
    alarm_raised_s: float | None
    """When a live stream raises the first of its alarms."""
    channels: str | None
    """The channels that drove its alarms, separated by commas."""


def list_events(
    windows: Windows, folds: Sequence[FoldPredictions], channels: AlarmChannels | None = None
) -> list[ListedEvent]:
    """Return the events of some folds, by recording and then by time."""
    found = [
        (stretch.recording, event)
        for fold in folds
        for stretch in stretches(windows, fold.rows)
        for event in _in_stretch(windows, fold, stretch, channels or {})
    ]
    return [event for _, event in sorted(found, key=lambda pair: (pair[0], pair[1].onset_s))]


def _in_stretch(
    windows: Windows, fold: FoldPredictions, stretch: Stretch, channels: AlarmChannels
) -> Iterator[ListedEvent]:
    corpus, grid = windows.corpus, windows.grid
    recording = corpus.recordings[stretch.recording]
    alarms = fold.alarms(windows, stretch)
    raised_s = fold.raised_s(windows, stretch, alarms)
    part = fold.select(stretch.part)
    first_rows = (part.rows[0] + windows_at(alarms, grid, corpus.rate_hz)).tolist()
    flags = part.decisions.predicted == corpus.positive
    starts_s = (np.arange(len(flags)) * grid.stride + grid.context) / corpus.rate_hz
    ends_s = starts_s + WindowTiming.of(grid, corpus.rate_hz).span_s

    def on_file_clock(time_s: float) -> float:
        return round(recording.offset_s + stretch.begin_s + time_s, 3)

    for outcome, onset_s, end_s in name_events(stretch.seizures, alarms, stretch.duration_s):
        low_s, high_s = onset_s, end_s
        if outcome == "caught":
            low_s, high_s = np.add([onset_s, end_s], TOLERANCE_S)
        nearby = [i for i, a in enumerate(alarms) if a.end_s > low_s and a.onset_s < high_s]
        if outcome == "missed":
            nearby = []
        named = {channel for i in nearby for channel in channels.get(first_rows[i], ())}
        inside = (ends_s > onset_s) & (starts_s < end_s)
        inside |= flags & (ends_s > low_s) & (starts_s < high_s)
        score = None
        if fold.imported_alarms is None and inside.any():
            score = round(float(part.decisions.vote[inside].max()), 6)
        yield ListedEvent(
            recording=recording.whole or recording.name,
            patient=recording.patient,
            corpus=recording.corpus,
            fold=fold.fold,
            outcome=outcome,
            onset_s=on_file_clock(onset_s),
            end_s=on_file_clock(end_s),
            duration_s=round(end_s - onset_s, 3),
            score=score,
            alarm_onset_s=on_file_clock(alarms[nearby[0]].onset_s) if nearby else None,
            alarm_end_s=on_file_clock(alarms[nearby[-1]].end_s) if nearby else None,
            alarm_raised_s=on_file_clock(raised_s[nearby[0]]) if nearby and raised_s else None,
            channels=",".join(channel for channel in corpus.channels if channel in named) or None,
        )
