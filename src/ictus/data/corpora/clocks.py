"""Put each patient's files in order by their headers' clock, where that clock can be trusted."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from ictus.data.corpora.entries import Entry, by_patient
from ictus.data.folders import natural_order
from ictus.data.notes import Notes, Topic

_ORIGIN = datetime(1985, 1, 1)
_PLACEHOLDER_DAYS = {(1899, 12, 30), (1899, 12, 31), (1969, 12, 31)}
_ROUNDING_S = 60
"""Consecutive files may seem to overlap by this much, since some headers keep no seconds."""


def with_header_times(entries: Sequence[Entry], notes: Notes) -> list[Entry]:
    """Return the entries with `start_s` set for each patient whose headers give it."""
    patients = by_patient(entries)
    days = {entry.file.start and entry.file.start.date() for entry in entries}
    one_day_for_all = len(days) == 1 and len(patients) > 2
    timed = []
    for files in patients:
        clock = header_clock(files, notes, one_day_for_all=one_day_for_all)
        if clock:
            timed += [replace(e, start_s=start_s) for e, start_s in zip(files, clock, strict=True)]
        else:
            timed += files
    return timed


def header_clock(
    entries: Sequence[Entry], notes: Notes, *, one_day_for_all: bool = False
) -> list[float] | None:
    """Return the start of each of one patient's files in seconds, or None if it is not known."""
    starts = [entry.file.start for entry in entries if entry.file.start is not None]
    # Anonymisers give all files one date, and a start shared by two files betrays that.
    if len(set(starts)) < len(entries):
        return None
    clock = [(start - _ORIGIN).total_seconds() for start in starts]
    if not notes.strict or len(entries) < 2:
        return clock
    ordered = sorted(zip(clock, entries, strict=True), key=lambda pair: pair[0])
    names = [entry.name for _, entry in ordered]
    against_names = names != sorted(names, key=natural_order)
    if all(map(_is_placeholder, starts)) or (one_day_for_all and against_names):
        cause = "have a placeholder for a date"
    elif entries[0].patient and any(
        _overlap(*earlier, *later) for earlier, later in pairwise(ordered)
    ):
        cause = "make the recordings overlap"
    else:
        return clock
    text = f"the headers {cause}, so their clock does not set the order or the time between files"
    notes.add(Topic.LEAKS, text, entries[0].patient or "")
    return None


def _is_placeholder(start: datetime) -> bool:
    return (start.month, start.day) == (1, 1) or start.timetuple()[:3] in _PLACEHOLDER_DAYS


def _overlap(earlier_s: float, earlier: Entry, later_s: float, later: Entry) -> bool:
    # The later file may well lie in a gap of the earlier one.
    slack_s = 1 + min(_ROUNDING_S, earlier.file.duration_s / 10, later.file.duration_s / 10)
    since_s = later_s - earlier_s
    return any(
        min(stretch.end_s + stretch.paused_s, since_s + later.file.duration_s)
        - max(stretch.offset_s + stretch.paused_s, since_s)
        > slack_s
        for stretch in earlier.file.stretches
    )
