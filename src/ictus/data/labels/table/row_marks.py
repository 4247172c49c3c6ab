"""From a table's rows to seizures on their recordings' clocks."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ictus.base.errors import IctusError
from ictus.data.folders import listed
from ictus.data.labels.alignment import StatedEvent, align
from ictus.data.labels.marks import Mark
from ictus.data.labels.table.headings import unit_in
from ictus.data.labels.table.row_labels import RowLabels
from ictus.data.labels.table.spreadsheet import Row, Table
from ictus.data.labels.text.meaning import LabelParser, Meaning, Sense
from ictus.data.labels.text.pairing import LogEntry, pair_entries
from ictus.data.labels.text.times import Time, decimal_marks, parse_days, parse_time
from ictus.data.labels.text.vocabulary import fold
from ictus.data.settings import LabelSettings
from ictus.data.signals.source import Source

TIMES = ("onset", "duration", "end")

_MINUTES = re.compile(r"([0-9]{1,6}):([0-5][0-9](?:[.,][0-9]{1,9})?)")
_SECONDS_IN = {"s": 1.0, "ms": 1e-3, "min": 60.0}

Found = dict[Source | None, list[Mark]]


@dataclass
class RowMarks:
    table: Table
    places: Mapping[str, int]
    settings: LabelSettings
    parser: LabelParser
    source_of: Callable[[Row], Source | None]
    oddities: list[str]

    def of_list(self, rows: Sequence[Row]) -> Found:
        """For a lab's table, whose rows are seizures unless a column says otherwise."""
        kinds = self._kinds(rows)
        if not self.places.keys() & {"duration", "end"} or any(map(self.is_point, kinds.rows)):
            column = kinds.label_column()
            texts = {row[column] for row in kinds.rows}
            if any(self.parser.meaning(text).edge == "end" for text in texts) and any(
                self.parser.meaning(text).sense in (Sense.SEIZURE, Sense.TYPE) for text in texts
            ):
                return self.of_log(rows, column)
        if not self.places.keys() & {"duration", "end"}:
            raise IctusError(
                f"{self.table.where} has neither a duration nor an end column. Add one, or name "
                "it in dataset.columns.duration or dataset.columns.end."
            )
        seizures = kinds.seizures()
        self.oddities += kinds.oddities
        for row in seizures:
            if not (self._cell(row, "duration") or self._cell(row, "end")):
                raise _untimed(row)
        found: Found = {}
        for row, (onset_s, end_s) in zip(seizures, self._spans(seizures), strict=True):
            found.setdefault(self.source_of(row), []).append(Mark(onset_s, end_s, row.where))
        return found

    def of_log(self, rows: Sequence[Row], column: int | None) -> Found:
        """For a log of events, whose rows are seizures only if `column` says so."""
        meanings = {row: self.parser.meaning(row[column]) for row in rows}
        timed = [row for row, meaning in meanings.items() if _may_count(meaning)]
        logs: dict[Source | None, list[LogEntry]] = {}
        for row, (onset_s, end_s) in zip(timed, self._spans(timed), strict=True):
            note = LogEntry(onset_s, end_s - onset_s, row[column], row.where, meanings[row])
            logs.setdefault(self.source_of(row), []).append(note)
        others = {
            row[column][:40]
            for row, m in meanings.items()
            if not _may_count(m) and m.sense is not Sense.BACKGROUND
        }
        found: Found = {}
        for source, log in logs.items():
            found[source], passed = pair_entries(log, self.parser)
            others |= passed
        if others := others - {""}:
            name = self.table.where.rpartition("/")[2]
            self.oddities.append(f"{name}: not counted as seizures: {listed(sorted(others))}")
        return found

    def label_column(self) -> int | None:
        return self._kinds(self.table.rows).label_column()

    def has_flags(self) -> bool:
        return self._kinds(self.table.rows).has_flags()

    def time(self, row: Row, column: int | None, *, of_day: bool = False) -> Time | None:
        if not row[column] or column is None:
            return None
        stated = f"{row.where}: {self.table.header[column][:40]} {row[column][:40]!r}"
        cell = row[column]
        if unit_in(self.table.header[column]) == "mm:ss" and (parts := _MINUTES.fullmatch(cell)):
            return Time(int(parts[1]) * 60 + float(parts[2].replace(",", ".")), plain=True)
        return parse_time(cell, stated, self._decimal_marks, of_day=of_day)

    def _kinds(self, rows: Sequence[Row]) -> RowLabels:
        timed = [row for row in rows if any(self._cell(row, role) for role in TIMES)]
        return RowLabels(self.table, timed, self.places, self.settings.columns, self.parser)

    def _cell(self, row: Row, role: str) -> str:
        return row[self.places.get(role)]

    def is_point(self, row: Row) -> bool:
        lasting = re.search("[1-9]", self._cell(row, "duration"))
        return not lasting and self._cell(row, "end") in ("", self._cell(row, "onset"))

    def _spans(self, rows: Sequence[Row]) -> list[tuple[float, float]]:
        times = self.settings.times
        heading = fold(self.table.header[self.places["onset"]])
        if times == "auto" and re.search(r"elapsed|\brel|from start|since", heading):
            times = "elapsed"
        elif times == "auto" and re.search("clock|of.?day|uhrzeit|heure|hora", heading):
            times = (
                "clock"
                if not any(re.search("[-/]", self._cell(r, "onset")) for r in rows)
                else times
            )
        spans, of_day = align([self._stated(row, times) for row in rows], times)
        if of_day and rows and self.settings.times == "auto":
            name = self.table.where.rpartition("/")[2]
            self.oddities.append(f"{name}: its times are read as times of day")
        return spans

    def _stated(self, row: Row, times: str) -> StatedEvent:
        source = self.source_of(row)
        onset, duration, end = (self._seconds(row, role, source, times) for role in TIMES)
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
        if time is None or not time.plain:
            return time
        unit = unit_in(self.table.header[self.places[role]]) or times
        if unit != "samples":
            return replace(time, value=time.value * _SECONDS_IN.get(unit, 1.0))
        rates_hz = {lead.rate_hz for lead in source.leads if lead.is_voltage} if source else set()
        if len(rates_hz) != 1:
            raise IctusError(f"{row.where} counts samples, but at no one known rate. Give seconds.")
        return replace(time, value=time.value / rates_hz.pop())

    @cached_property
    def _decimal_marks(self) -> set[str]:
        cells = (self._cell(row, role) for row in self.table.rows for role in (*TIMES, "length"))
        return decimal_marks(cells, self.table.separator)


def _may_count(meaning: Meaning) -> bool:
    closes = meaning.edge == "end" and meaning.bare
    return closes or meaning.sense in (Sense.SEIZURE, Sense.TYPE, Sense.DOUBTFUL)


def _untimed(row: Row) -> IctusError:
    return IctusError(
        f"{row.where}: a seizure needs an onset, and a duration or an end. "
        "Fill them in, or leave all empty for a file without seizures."
    )
