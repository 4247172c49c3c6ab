"""Put stated times on a recording's clock, whether they are elapsed or times of day."""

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
    """Return each event's onset and end, and whether they were given as times of day.

    All of a table's hh:mm:ss are taken to be meant alike.
    """
    of_day = _are_times_of_day(events) if times == "auto" else times == "clock"
    spans = []
    for event in events:
        by_clock = of_day and not event.onset.is_length
        by_clock = by_clock and (times == "clock" or not event.onset.plain)
        onset_s, end_s = _of_day(event, strict=times != "clock") if by_clock else _elapsed(event)
        if event.duration_s is not None:
            if abs(onset_s + event.duration_s - end_s) > 1:
                raise IctusError(
                    f"{event.where}: onset plus duration is not the end. Mend one of them."
                )
            end_s = onset_s + event.duration_s
        spans.append(_without_pauses(event, onset_s, end_s) if by_clock else (onset_s, end_s))
    return spans, of_day


def _are_times_of_day(events: Sequence[StatedEvent]) -> bool:
    clocks = [event for event in events if not event.onset.plain]
    if not clocks or any(event.onset.of_day for event in clocks):
        return bool(clocks)
    elapsed_fit = [_fits(_elapsed(event), event) for event in clocks]
    for event, fits in zip(clocks, elapsed_fit, strict=True):
        unclocked = event.source and event.source.time_of_day_s is None and event.began_s is None
        if unclocked and not fits and event.onset.value < DAY_S:
            raise _no_clock(event)
    readings = [_days_that_fit(event, strict=True) for event in clocks]
    if not all(elapsed_fit):
        # The reading that fits more rows is chosen, so that a refusal names the row at fault.
        return sum(map(bool, readings)) > sum(elapsed_fit)
    if all(readings):
        for event, onsets in zip(clocks, readings, strict=True):
            if min(abs(at_s - event.onset.value) for at_s in onsets) >= 1:
                raise IctusError(
                    f"{event.where}: the onset fits its recording both as time elapsed and as a "
                    f"time of day. Say which with {_KEY}."
                )
    return False


def _without_pauses(event: StatedEvent, onset_s: float, end_s: float) -> Span:
    """Move a span of real time to the clock of a file that omits the recorder's pauses."""
    if event.source is None:
        return onset_s, end_s
    span = event.source.position_of(onset_s), event.source.position_of(end_s)
    if span[0] == span[1] and onset_s < end_s:
        raise IctusError(
            f"{event.where}: the seizure lies in a pause of {event.source.path.name}, when nothing "
            "was recorded. Mend its time, or remove the row."
        )
    return span


def _elapsed(event: StatedEvent) -> Span:
    onset_s = event.onset.value
    return onset_s, event.end.value if event.end else onset_s + (event.duration_s or 0.0)


def _fits(span: Span, event: StatedEvent) -> bool:
    return event.source is None or 0 <= span[0] <= span[1] <= event.source.duration_s + OVERRUN_S


def _days_that_fit(event: StatedEvent, *, strict: bool) -> list[float]:
    """Return the seconds into the recording at which its clock shows the onset's time of day."""
    file = event.source
    if file is None or event.onset.value >= DAY_S:
        return []
    # An anonymiser sets a header's time to midnight.
    began_s = file.time_of_day_s or (file.time_of_day_s if event.began_s is None else event.began_s)
    if began_s is None:
        return []
    first_s = (event.onset.value - int(began_s)) % DAY_S - began_s % 1
    onsets = [
        first_s + day * DAY_S for day in range(min(400, int(file.real_duration_s // DAY_S)) + 1)
    ]
    onsets = [max(0.0, at_s) for at_s in onsets if at_s < file.real_duration_s]
    days = event.onset.days or event.days
    if not days or file.start is None or file.start.date() == _ANONYMISED:
        return onsets
    offsets = {(day - file.start.date()).days for day in days}
    dated = [at_s for at_s in onsets if (began_s + at_s) // DAY_S in offsets]
    return dated or ([] if strict and event.onset.days else onsets)


def _of_day(event: StatedEvent, *, strict: bool) -> Span:
    file, onsets = event.source, _days_that_fit(event, strict=strict)
    if file is None or (file.time_of_day_s is None and event.began_s is None):
        raise _no_clock(event)
    if not onsets:
        seconds = int(file.time_of_day_s or event.began_s or 0)
        began = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        day = f"{file.start:%Y-%m-%d} " if file.start else ""
        hint = "; dataset.times=clock passes over dates" if strict and event.onset.days else ""
        raise IctusError(
            f"{event.where}: as a time of day, the onset lies outside {file.path.name}, which "
            f"begins at {day}{began} and lasts {file.real_duration_s:.10g} s. Mend it{hint}."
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


def _no_clock(event: StatedEvent) -> IctusError:
    file = event.source
    paused = file and len(file.stretches) > 1
    cause = "does not say how long its pauses lasted" if paused else "does not say when it began"
    return IctusError(
        f"{event.where} seems to give a time of day, but {file.path.name if file else 'its file'} "
        f"{cause}. Give seconds from its start."
    )
