"""Find the unbroken runs of windows, each of which is scored as a recording of its own."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ictus.data.recording import Event
from ictus.features.windows import Rows, Windows


@dataclass(frozen=True)
class Stretch:
    """A run of consecutive windows in one recording, with the seizures that it holds."""

    recording: int
    part: slice
    """Which of the rows it holds."""
    begin_s: float
    """On its recording's clock."""
    duration_s: float
    seizures: tuple[Event, ...]
    """Timed from `begin_s`."""


def clip_events(events: Iterable[Event], begin_s: float, end_s: float) -> tuple[Event, ...]:
    """Return the parts of `events` between two times, timed from the first."""
    spans = ((max(event.onset_s, begin_s), min(event.end_s, end_s)) for event in events)
    return tuple(Event(first - begin_s, last - first) for first, last in spans if last > first)


def stretches(windows: Windows, rows: Rows) -> list[Stretch]:
    """Divide `rows` into their unbroken runs."""
    rate_hz, found = windows.corpus.rate_hz, []
    firsts = np.flatnonzero(windows.run_starts(rows)).tolist()
    for first, after in itertools.pairwise([*firsts, len(rows)]):
        index = int(windows.recording[rows[first]])
        recording = windows.corpus.recordings[index]
        begin_s, last_s = (windows.start(rows[[first, after - 1]]) / rate_hz).tolist()
        end_s = last_s + windows.grid.length / rate_hz
        if rows[after - 1] + 1 == windows.offsets[index + 1]:
            end_s = max(end_s, recording.duration_s)
        seizures = clip_events(recording.events, begin_s, end_s)
        found.append(Stretch(index, slice(first, after), begin_s, end_s - begin_s, seizures))
    return found
