"""Unbroken runs of windows, each of which is scored as a recording of its own."""

import itertools
from dataclasses import dataclass

import numpy as np

from ictus.data.recording import Event
from ictus.features.windows import Rows, Windows


@dataclass(frozen=True)
class Stretch:
    recording: int
    part: slice
    """Which of the rows it holds."""
    begin_s: float
    """On its recording's clock."""
    duration_s: float
    seizures: tuple[Event, ...]
    """Timed from `begin_s`."""


def stretches(windows: Windows, rows: Rows) -> list[Stretch]:
    rate_hz, found = windows.corpus.rate_hz, []
    firsts = np.flatnonzero(windows.run_starts(rows)).tolist()
    for first, after in itertools.pairwise([*firsts, len(rows)]):
        index = int(windows.recording[rows[first]])
        recording = windows.corpus.recordings[index]
        begin_s, last_s = (windows.start(rows[[first, after - 1]]) / rate_hz).tolist()
        end_s = last_s + windows.grid.length / rate_hz
        if rows[after - 1] + 1 == windows.offsets[index + 1]:
            end_s = max(end_s, recording.duration_s)
        spans = [(max(e.onset_s, begin_s), min(e.end_s, end_s)) for e in recording.events]
        seizures = tuple(Event(a - begin_s, b - a) for a, b in spans if b > a)
        found.append(Stretch(index, slice(first, after), begin_s, end_s - begin_s, seizures))
    return found
