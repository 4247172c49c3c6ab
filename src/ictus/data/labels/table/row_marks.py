"""Convert a table's rows to seizures on their recordings' clocks."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ictus.base.errors import IctusError
from ictus.data.labels.alignment import Span, StatedEvent, align
from ictus.data.labels.marks import Mark, join_marks
from ictus.data.labels.table.epochs import as_epochs
from ictus.data.labels.table.headings import TIME_ROLES, unit_in
from ictus.data.labels.table.row_labels import NOT_COUNTED, RowLabels
from ictus.data.labels.table.spreadsheet import Row, Table
from ictus.data.labels.text.meaning import LabelParser, Meaning, Sense
from ictus.data.labels.text.pairing import LogEntry, pair_entries
from ictus.data.labels.text.times import (
    DAY_S,
    Time,
    decimal_marks,
    parse_days,
    parse_time,
    since_epoch,
)
from ictus.data.labels.text.vocabulary import fold
from ictus.data.notes import Note, Notes, Topic, short_name
from ictus.data.settings import LabelSettings
from ictus.data.signals.source import Source

_MINUTES = re.compile(r"([0-9]{1,6}):([0-5][0-9](?:[.,][0-9]{1,9})?)")
_SECONDS_IN = {"s": 1.0, "ms": 1e-3, "min": 60.0}

Found = dict[Source | None, list[Mark]]


@dataclass
class RowMarks:
    """A table whose columns are known. `source_of` gives the recording of each row."""

    table: Table
    places: Mapping[str, int]
    settings: LabelSettings
    parser: LabelParser
    source_of: Callable[[Row], Source | None]
    notes: Notes

    def of_list(self, rows: Sequence[Row]) -> Found:
        """Read a lab's table, whose rows are seizures unless a column says otherwise."""
        labels = self._labels(rows)
        timed, has_length = labels.rows, bool(self.places.keys() & {"duration", "end"})
        if not has_length or any(map(self.is_point, timed)):
            column = labels.label_column()
            meanings = [self.parser.meaning(text) for text in {row[column] for row in timed}]
            named = any(meaning.sense in (Sense.SEIZURE, Sense.TYPE) for meaning in meanings)
            unnamed = self.settings.strict and any(
                m.anonymous and m.edge == "start" for m in meanings
            )
            if (named or unnamed) and any(meaning.edge == "end" for meaning in meanings):
                return self.of_log(rows, column)
        epochs = self.epochs(timed)
        if not (has_length or epochs or self.settings.assumed_duration_s):
            raise IctusError(
                f"{self.table.where} has neither a duration nor an end column. Add one, name it in "
                "dataset.columns.duration or dataset.columns.end, or give every seizure the same "
                "length with dataset.assumed_duration_s."
            )
        seizures = labels.seizures()
        if epochs:
            labelled = labels.column is not None or labels.has_flags()
            return self._of_epochs(epochs, seizures, labelled=labelled)
        found: Found = {}
        for row, (onset_s, end_s) in zip(seizures, self.spans(seizures), strict=True):
            unended = not (self._cell(row, "duration") or self._cell(row, "end"))
            if unended or (self.settings.assumed_duration_s and self.is_point(row)):
                end_s = self._assumed_end_s(row, onset_s)
            found.setdefault(self.source_of(row), []).append(Mark(onset_s, end_s, row.where))
        return found

    def epochs(self, rows: Sequence[Row]) -> dict[Row, Span]:
        """Return the span of every row, if the rows label their recordings epoch by epoch."""
        if not self.settings.strict or len(rows) < 3:
            return {}
        try:
            spans = dict(zip(rows, replace(self, notes=Notes()).spans(rows), strict=True))
        except IctusError:
            return {}  # only the rows of seizures need sound times
        by_source: dict[Source | None, list[Row]] = {}
        for row in rows:
            by_source.setdefault(self.source_of(row), []).append(row)
        recognised = False
        for source, its_rows in by_source.items():
            stretched = as_epochs([spans[row] for row in its_rows], _duration_s(source))
            if stretched:
                spans.update(zip(its_rows, stretched, strict=True))
                recognised = True
            elif any(map(self.is_point, its_rows)):
                return {}
        return spans if recognised else {}

    def _of_epochs(
        self, epochs: Mapping[Row, Span], seizures: Sequence[Row], *, labelled: bool
    ) -> Found:
        marks: Found = {}
        for row in seizures:
            source, (onset_s, end_s) = self.source_of(row), epochs[row]
            # A ruler's last tick may stand on the very end of the recording.
            if not (self.is_point(row) and onset_s == _duration_s(source)):
                marks.setdefault(source, []).append(Mark(onset_s, end_s, row.where))
        found = {source: join_marks(its_marks) for source, its_marks in marks.items()}
        throughout = all(
            sum(mark.end_s - mark.onset_s for mark in its_marks) > 0.9 * _duration_s(source)
            for source, its_marks in found.items()
        )
        if found and throughout and not labelled and self.settings.columns.seizure is None:
            raise IctusError(
                f"{self.table.where} has a row for every epoch, but no column says clearly which "
                "are seizures. Name it in dataset.columns.seizure."
            )
        self._note(Topic.READING, "its rows label epochs, and a run of them is one seizure")
        return found

    def _assumed_end_s(self, row: Row, onset_s: float) -> float:
        if self.settings.assumed_duration_s is None:
            raise IctusError(
                f"{row.where}: a seizure needs an onset, and a duration or an end. Fill them in, "
                "or give seizures without an end a length with dataset.assumed_duration_s."
            )
        self._note(Topic.LABELS, "a seizure has no end, and lasts dataset.assumed_duration_s")
        return min(onset_s + self.settings.assumed_duration_s, _duration_s(self.source_of(row)))

    def of_log(self, rows: Sequence[Row], column: int | None) -> Found:
        """Read a log of events, whose rows are seizures only if `column` says so."""
        meanings = {row: self.parser.meaning(row[column]) for row in rows}
        relevant = [
            row
            for row, meaning in meanings.items()
            if _may_count(meaning)
            or (self.settings.strict and meaning.edge and self._cell(row, "onset"))
        ]
        logs: dict[Source | None, list[LogEntry]] = {}
        for row, (onset_s, end_s) in zip(relevant, self.spans(relevant), strict=True):
            entry = LogEntry(onset_s, end_s - onset_s, row[column], row.where, meanings[row])
            logs.setdefault(self.source_of(row), []).append(entry)
        others = {
            row[column][:40]
            for row in set(rows).difference(relevant)
            if meanings[row].sense is not Sense.BACKGROUND
        }
        found: Found = {}
        for source, log in logs.items():
            found[source], passed = pair_entries(log, self.parser, _duration_s(source))
            others |= passed
        if others := others - {""}:
            self._note(Topic.LABELS, NOT_COUNTED, sorted(others))
        return found

    def label_column(self) -> int | None:
        """Find the column of labels, if there is one."""
        return self._labels(self.table.rows).label_column()

    def has_flags(self) -> bool:
        """Return whether a column of yes and no decides every row."""
        return self._labels(self.table.rows).has_flags()

    def time(self, row: Row, column: int | None, *, of_day: bool = False) -> Time | None:
        """Parse one cell as a time. An empty cell gives None."""
        if not row[column] or column is None:
            return None
        stated = f"{row.where}: {self.table.header[column][:40]} {row[column][:40]!r}"
        cell = row[column]
        if unit_in(self.table.header[column]) == "mm:ss" and (parts := _MINUTES.fullmatch(cell)):
            return Time(int(parts[1]) * 60 + float(parts[2].replace(",", ".")), plain=True)
        return parse_time(cell, stated, self._decimal_marks, of_day=of_day)

    def _labels(self, rows: Sequence[Row]) -> RowLabels:
        timed = [row for row in rows if any(self._cell(row, role) for role in TIME_ROLES)]
        return RowLabels(
            self.table, timed, self.places, self.settings.columns, self.parser, self.notes
        )

    def _cell(self, row: Row, role: str) -> str:
        return row[self.places.get(role)]

    def is_point(self, row: Row) -> bool:
        """Return whether a row marks an instant, with no length."""
        has_duration = re.search("[1-9]", self._cell(row, "duration"))
        return not has_duration and self._cell(row, "end") in ("", self._cell(row, "onset"))

    def spans(self, rows: Sequence[Row]) -> list[Span]:
        """Return each row's onset and end, in seconds on its recording's clock."""
        times = self.settings.times
        heading = fold(self.table.header[self.places["onset"]])
        if times == "auto" and re.search(r"elapsed|\brel|from start|since", heading):
            times = "elapsed"
        elif times == "auto" and re.search("clock|of.?day|uhrzeit|heure|hora", heading):
            dated = any(re.search("[-/]", self._cell(row, "onset")) for row in rows)
            times = "auto" if dated else "clock"
        spans, of_day = align([self._stated(row, times) for row in rows], times)
        if of_day and rows and self.settings.times == "auto":
            self._note(Topic.READING, "its times are read as times of day")
        return spans

    def _stated(self, row: Row, times: str) -> StatedEvent:
        source = self.source_of(row)
        onset, duration, end = (self._seconds(row, role, source, times) for role in TIME_ROLES)
        if onset is None:
            raise _untimed(row)
        if end and end.plain != onset.plain and (end.of_day or onset.of_day):
            raise IctusError(f"{row.where}: only one of onset and end is a time of day. Mend it.")
        began = None
        if not onset.plain and ":" in self._cell(row, "began").replace(".", ":"):
            began = self.time(row, self.places["began"], of_day=True)
        days = frozenset() if onset.plain else parse_days(self._cell(row, "date"))
        return StatedEvent(
            row.where,
            source,
            onset,
            end,
            duration.value if duration else None,
            days,
            began.value if began else None,
        )

    def _seconds(self, row: Row, role: str, source: Source | None, times: str) -> Time | None:
        time = self.time(row, self.places.get(role), of_day=times == "clock" and role != "duration")
        if time and not time.plain and self.settings.strict:
            time = self._undated(time, row[self.places[role]], source)
        if time is None or not time.plain or time.is_length:
            return time
        unit = unit_in(self.table.header[self.places[role]]) or times
        if unit != "samples":
            return replace(time, value=time.value * _SECONDS_IN.get(unit, 1.0))
        rates_hz = {lead.rate_hz for lead in source.leads if lead.is_voltage} if source else set()
        if len(rates_hz) != 1:
            raise IctusError(f"{row.where} counts samples, but at no one known rate. Give seconds.")
        return replace(time, value=time.value / rates_hz.pop())

    def _undated(self, time: Time, cell: str, source: Source | None) -> Time:
        """Remove the date that MNE or pandas gives a time that has none."""
        if cell.startswith("1900-01-01") and source and source.duration_s < DAY_S:
            return replace(time, value=time.value % DAY_S)
        length = since_epoch(time)
        if length is None or (source and source.start and source.start.year == 1970):
            return time
        self._note(Topic.READING, "its times on 1 January 1970 count from the recording's start")
        return length

    def _note(self, topic: Topic, text: str, items: Sequence[str] = ()) -> None:
        note = Note(topic, text, short_name(self.table.where), tuple(items))
        if self.notes[-1:] != [note]:
            self.notes.append(note)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        cells = (
            self._cell(row, role) for row in self.table.rows for role in (*TIME_ROLES, "length")
        )
        return decimal_marks(cells, self.table.separator)


def _may_count(meaning: Meaning) -> bool:
    closes = meaning.edge == "end" and meaning.bare
    return closes or meaning.sense in (Sense.SEIZURE, Sense.TYPE, Sense.DOUBTFUL)


def _untimed(row: Row) -> IctusError:
    return IctusError(
        f"{row.where}: a seizure needs an onset, and a duration or an end. "
        "Fill them in, or leave all empty for a file without seizures."
    )


def _duration_s(source: Source | None) -> float:
    return source.duration_s if source else math.inf
