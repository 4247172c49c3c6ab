"""Hold seizures as a file states them, and check them against their recording."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ictus.base.errors import IctusError
from ictus.data.recording import Event

OVERRUN_S = 1.0
"""How far an event may outlast its recording, since people round times to whole seconds."""


@dataclass(frozen=True)
class Mark:
    """A seizure that is not checked yet, and the file and line that state it."""

    onset_s: float
    end_s: float
    where: str


class Coverage:
    """Answer quickly whether a span of time touches any of some seizures."""

    def __init__(self, marks: Iterable[Mark]) -> None:
        self._events = merge(Event(mark.onset_s, mark.end_s - mark.onset_s) for mark in marks)

    def touches(self, from_s: float, to_s: float) -> bool:
        """Return whether any seizure shares a moment with the span."""
        begun = bisect_right(self._events, to_s, key=lambda event: event.onset_s)
        return begun > 0 and self._events[begun - 1].end_s >= from_s


def join_marks(marks: Iterable[Mark]) -> list[Mark]:
    """Make one seizure of each run of labelled epochs."""
    joined: list[Mark] = []
    for mark in sorted(marks, key=lambda mark: mark.onset_s):
        if joined and mark.onset_s <= joined[-1].end_s + 1e-6:
            joined[-1] = replace(joined[-1], end_s=max(mark.end_s, joined[-1].end_s))
        else:
            joined.append(mark)
    return joined


def merge(events: Iterable[Event]) -> tuple[Event, ...]:
    """Sort the events, and make one of those that overlap or touch."""
    merged: list[Event] = []
    for event in sorted(events):
        if not merged or event.onset_s > merged[-1].end_s + 1e-9:
            merged.append(event)
        elif event.end_s > merged[-1].end_s:
            merged[-1] = Event(merged[-1].onset_s, event.end_s - merged[-1].onset_s)
    return tuple(merged)


def checked_events(marks: Iterable[Mark], recording: str, duration_s: float) -> tuple[Event, ...]:
    """Convert marks to events, and refuse any that lies outside its recording."""
    events = []
    for mark in marks:
        stated = f"{mark.where}: the seizure from {mark.onset_s:.10g} s to {mark.end_s:.10g} s"
        if mark.end_s <= mark.onset_s:
            raise IctusError(f"{stated} does not end after its onset. Mend its times.")
        if not 0 <= mark.onset_s < duration_s or mark.end_s > duration_s + OVERRUN_S:
            raise IctusError(
                f"{stated} lies outside {recording}, which lasts {duration_s:.10g} s. "
                "Count its times from the start of the recording, and check that the file is whole."
            )
        # Rounding makes an end and a duration that say the same thing hash alike.
        length_s = round(min(mark.end_s, duration_s) - mark.onset_s, 6)
        events.append(Event(round(float(mark.onset_s), 6), float(length_s)))
    return merge(events)
