"""Putting stated times on a recording's own clock, whether they are elapsed or times of day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from ictus.base.errors import IctusError
from ictus.data.labels.marks import OVERRUN_S
from ictus.data.labels.text.times import DAY_S, Time
from ictus.data.signals.source import Source

Span = tuple[float, float]

_ANONYMISED = date(1985, 1, 1)
_KEY = "dataset.times=elapsed or dataset.times=clock"


@dataclass(frozen=True)
class StatedEvent:
    """An event as its row has it, with plain numbers in seconds."""

    where: str
    source: Source | None
    onset: Time
    end: Time | None = None
    duration_s: float | None = None
    days: frozenset[date] = frozenset()
    """From a column of dates."""
    began_s: float | None = None
    """From a column that gives the time of day at which the recording began."""


def align(events: Sequence[StatedEvent], times: str) -> tuple[list[Span], bool]:
    """Each event's onset and end, and whether they were given as times of day.

    All of a table's hh:mm:ss are taken to be meant alike.
    """
    clocks = [event for event in events if not event.onset.plain]
    if times == "auto" and any(event.onset.of_day for event in clocks):
        of_day = True
    elif times == "auto" and clocks:
        elapsed_fits = all(_fits(_elapsed(event), event) for event in clocks)
        readings = [_days_that_fit(event, strict=True) for event in clocks]
        of_day = all(readings) and not elapsed_fits
        for event, onsets in zip(clocks, readings, strict=True) if all(readings) else ():
            if elapsed_fits and min(abs(at_s - event.onset.value) for at_s in onsets) >= 1:
                raise IctusError(
                    f"{event.where}: the onset fits its recording both as time elapsed and as a "
                    f"time of day. Say which with {_KEY}."
                )
        if (
            not of_day
            and not elapsed_fits
            and sum(map(bool, readings)) > sum(_fits(_elapsed(e), e) for e in clocks)
        ):
            of_day = True  # so that the message names the row that is at fault
    else:
        of_day = times == "clock"
    spans = [
        _of_day(event, strict=times != "clock")
        if of_day and (times == "clock" or not event.onset.plain)
        else _elapsed(event)
        for event in events
    ]
    for event, (onset_s, end_s) in zip(events, spans, strict=True):
        if event.duration_s is not None and abs(onset_s + event.duration_s - end_s) > 1:
            raise IctusError(
                f"{event.where}: onset plus duration is not the end. Mend one of them."
            )
    return [
        (onset_s, end_s if event.duration_s is None else onset_s + event.duration_s)
        for event, (onset_s, end_s) in zip(events, spans, strict=True)
    ], of_day


def _elapsed(event: StatedEvent) -> Span:
    onset_s = event.onset.value
    return onset_s, event.end.value if event.end else onset_s + (event.duration_s or 0.0)


def _fits(span: Span, event: StatedEvent) -> bool:
    return event.source is None or 0 <= span[0] <= span[1] <= event.source.duration_s + OVERRUN_S


def _days_that_fit(event: StatedEvent, *, strict: bool) -> list[float]:
    """The seconds into the recording at which its clock shows the onset's time of day."""
    file = event.source
    if file is None or event.onset.value >= DAY_S:
        return []
    # An anonymiser sets a header's time to midnight.
    began_s = file.time_of_day_s or (file.time_of_day_s if event.began_s is None else event.began_s)
    if began_s is None:
        return []
    first_s = (event.onset.value - int(began_s)) % DAY_S - began_s % 1
    onsets = [first_s + day * DAY_S for day in range(min(400, int(file.duration_s // DAY_S)) + 1)]
    onsets = [max(0.0, at_s) for at_s in onsets if at_s < file.duration_s]
    days = event.onset.days or event.days
    if not days or file.start is None or file.start.date() == _ANONYMISED:
        return onsets
    offsets = {(day - file.start.date()).days for day in days}
    dated = [at_s for at_s in onsets if (began_s + at_s) // DAY_S in offsets]
    return dated or ([] if strict and event.onset.days else onsets)


def _of_day(event: StatedEvent, *, strict: bool) -> Span:
    file, onsets = event.source, _days_that_fit(event, strict=strict)
    if file is None or (file.time_of_day_s is None and event.began_s is None):
        raise IctusError(
            f"{event.where} gives a time of day, but {file.path.name if file else 'its recording'} "
            "keeps no unbroken clock. Give seconds from its start."
        )
    if not onsets:
        seconds = int(file.time_of_day_s or event.began_s or 0)
        began = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        day = f"{file.start:%Y-%m-%d} " if file.start else ""
        hint = "; dataset.times=clock passes over dates" if strict and event.onset.days else ""
        raise IctusError(
            f"{event.where}: as a time of day, the onset lies outside {file.path.name}, which "
            f"begins at {day}{began} and lasts {file.duration_s:.10g} s. Mend it{hint}."
        )
    if len(onsets) > 1:
        raise IctusError(
            f"{event.where}: {file.path.name} lasts more than a day, and passes this time of day "
            f"{len(onsets)} times. Add the date, in the cell or in a column (dataset.columns.date)."
        )
    if event.end is None:
        return onsets[0], onsets[0] + (event.duration_s or 0.0)
    length_s = (event.end.value - event.onset.value) % DAY_S
    if length_s > DAY_S / 2:
        raise IctusError(
            f"{event.where}: the seizure does not end after its onset. Mend its times."
        )
    return onsets[0], onsets[0] + length_s
