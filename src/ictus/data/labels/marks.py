"""Seizures as a file states them, checked against their recording."""

from collections.abc import Iterable
from dataclasses import dataclass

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


def merge(events: Iterable[Event]) -> tuple[Event, ...]:
    """The events in order, with those that overlap or touch made one."""
    merged: list[Event] = []
    for event in sorted(events):
        if not merged or event.onset_s > merged[-1].end_s + 1e-9:
            merged.append(event)
        elif event.end_s > merged[-1].end_s:
            merged[-1] = Event(merged[-1].onset_s, event.end_s - merged[-1].onset_s)
    return tuple(merged)


def checked_events(marks: Iterable[Mark], recording: str, duration_s: float) -> tuple[Event, ...]:
    events = []
    for mark in marks:
        stated = f"{mark.where}: the seizure from {mark.onset_s:.10g} s to {mark.end_s:.10g} s"
        if mark.end_s <= mark.onset_s:
            raise IctusError(f"{stated} does not end after its onset. Mend its times.")
        if not 0 <= mark.onset_s < duration_s or mark.end_s > duration_s + OVERRUN_S:
            raise IctusError(
                f"{stated} lies outside {recording}, which lasts {duration_s:.10g} s. "
                "Count its times from the start of the recording."
            )
        # Rounding makes an end and a duration that say the same thing hash alike.
        length_s = round(min(mark.end_s, duration_s) - mark.onset_s, 6)
        events.append(Event(round(float(mark.onset_s), 6), float(length_s)))
    return merge(events)
