"""List every seizure and every false alarm, with its outcome."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ictus.evaluation.alarms import WindowTiming, windows_at
from ictus.evaluation.events import TOLERANCE_S, name_events
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.stretches import Stretch, stretches
from ictus.features.windows import Windows

AlarmChannels = Mapping[int, tuple[str, ...]]
"""The channels that drove each alarm, by the row of its first window."""


@dataclass(frozen=True)
class Listed:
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
    windows: Windows, outcomes: Sequence[FoldPredictions], channels: AlarmChannels | None = None
) -> list[Listed]:
    """Return the events of some folds, by recording and then by time."""
    found = [
        (stretch.recording, event)
        for outcome in outcomes
        for stretch in stretches(windows, outcome.rows)
        for event in _in_stretch(windows, outcome, stretch, channels or {})
    ]
    return [event for _, event in sorted(found, key=lambda pair: (pair[0], pair[1].onset_s))]


def _in_stretch(
    windows: Windows, outcome: FoldPredictions, stretch: Stretch, channels: AlarmChannels
) -> Iterator[Listed]:
    corpus, grid = windows.corpus, windows.grid
    recording, span_s = (
        corpus.recordings[stretch.recording],
        WindowTiming.of(grid, corpus.rate_hz).span_s,
    )
    alarms = outcome.alarms(windows, stretch)
    raised_s = outcome.raised_s(windows, stretch, alarms)
    outcome = outcome.select(stretch.part)
    first_rows = (outcome.rows[0] + windows_at(alarms, grid, corpus.rate_hz)).tolist()
    flags, has_scores = (
        outcome.verdict.predicted == corpus.positive,
        outcome.imported_alarms is None,
    )
    start_s = (np.arange(len(flags)) * grid.stride + grid.context) / corpus.rate_hz

    def clock(time_s: float) -> float:
        return round(recording.offset_s + stretch.begin_s + time_s, 3)

    for name, onset_s, end_s in name_events(stretch.seizures, alarms, stretch.duration_s):
        low_s, high_s = (onset_s, end_s) + TOLERANCE_S * (name == "caught")
        nearby = [i for i, a in enumerate(alarms) if a.end_s > low_s and a.onset_s < high_s]
        if name == "missed":
            nearby = []
        named = {channel for i in nearby for channel in channels.get(first_rows[i], ())}
        inside = (start_s + span_s > onset_s) & (start_s < end_s)
        inside |= flags & (start_s + span_s > low_s) & (start_s < high_s)
        yield Listed(
            recording.whole or recording.name,
            recording.patient,
            recording.corpus,
            outcome.fold,
            name,
            clock(onset_s),
            clock(end_s),
            round(end_s - onset_s, 3),
            round(float(outcome.verdict.vote[inside].max()), 6)
            if has_scores and inside.any()
            else None,
            clock(alarms[nearby[0]].onset_s) if nearby else None,
            clock(alarms[nearby[-1]].end_s) if nearby else None,
            clock(raised_s[nearby[0]]) if nearby and raised_s else None,
            ",".join(channel for channel in corpus.channels if channel in named) or None,
        )
