"""The one reader of users' tables, as spreadsheets and people save them."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from unicodedata import normalize

from ictus.base.errors import IctusError
from ictus.data.text import read_text

MAX_ROWS = 500_000
_TITLE_ROWS = 50
_SEPARATORS = "\t;,| "
_BLANKS = frozenset({"", "n/a", "na", "nan", "null", "none", "-", "#n/a"})
_UNIT = re.compile(r"[\s_(\[]+(in )?(s|secs?|seconds|hh?:mm:ss)[)\]]?$")
_UNIT_CELL = re.compile(r"[(\[]?(s|secs?|seconds|hh?:mm:ss|-)[)\]]?")
_CLOCK = re.compile(r"([0-9]{1,4}):([0-5]?[0-9]):([0-5]?[0-9](?:[.,][0-9]+)?)")
_PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")


@dataclass(frozen=True)
class Row:
    where: str
    """The file and line."""
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        """The cell's text; empty if it is blank or the table has no such column."""
        cell = self.cells.get(column, "")
        return "" if cell.lower() in _BLANKS else cell


@dataclass(frozen=True)
class Table:
    columns: frozenset[str]
    rows: tuple[Row, ...]
    separator: str
    time_columns: Sequence[str]

    def seconds(self, row: Row, column: str) -> float | None:
        """A cell in seconds or as hh:mm:ss, or None if it is blank."""
        if not row[column]:
            return None
        cell = re.sub(r" ?(s|secs?|seconds)$", "", normalize("NFKC", row[column][:60]).lower())
        stated = f"{row.where}: {column} {row[column][:40]!r}"
        if clock := _CLOCK.fullmatch(cell):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        if doubtful := _TWO_READINGS.fullmatch(cell):
            if self._decimal_marks != {doubtful[1]}:
                decimal = cell.replace(",", ".")
                raise IctusError(
                    f"{stated} may be a decimal or a number of thousands. "
                    f"Write {decimal}0 or {decimal.replace('.', '')}."
                )
        elif grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace(grouped[1], "")
        if not _PLAIN.fullmatch(cell):
            raise IctusError(f"{stated} is not a time. Write seconds, or hh:mm:ss in full.")
        return float(cell.replace(",", "."))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that the table's times show to be decimal, which settles `1,234`."""
        marks = set()
        for row in self.rows:
            for cell in (row[column] for column in self.time_columns):
                mark = re.search(r"([.,])[0-9]+$", cell[:60])
                if mark and cell.count(mark[1]) == 1 and not _TWO_READINGS.fullmatch(cell):
                    marks.add(mark[1])
        # Semicolons separate cells where the comma is decimal and the point groups thousands.
        return marks or (set() if self.separator == ";" else {"."})


def read_table(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str], times: Sequence[str]
) -> Table:
    """Read `columns`, each given with its other accepted headings; `times` hold seconds."""
    text = read_text(path)
    for separator in _SEPARATORS:
        records = _records(text, separator, path)
        for _, cells in islice(records, _TITLE_ROWS):
            places = _places(cells, columns)
            if all(column in places for column in required):
                rows = _rows(records, cells, places, path)
                return Table(frozenset(places), rows, separator, times)
    first = text.strip().partition("\n")[0][:80]
    raise IctusError(
        f"{path} has no header row with the columns {', '.join(required)} "
        f"({f'it begins {first!r}' if first else 'it is empty'}). Add or rename them."
    )


def _records(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    # A quote that is never closed swallows every later row, and with them this last line.
    reader = csv.reader(io.StringIO(f"{text}\n\0"), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if record == ["\0"]:
                return
            if record and record[-1].endswith("\0"):
                raise csv.Error("a quote is never closed")
            cells = [_unquoted(cell) for cell in record]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise IctusError(f"{path}, line {line}: {error}. Check the row's quotes.") from error


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    # Spreadsheets keep a cell as text by writing ="001" or '001.
    if wrapped := re.fullmatch(r"=\"(.*)\"|'(.*?)'?|“(.*)”", cell):
        return (wrapped[1] or wrapped[2] or wrapped[3] or "").strip()
    return cell


def _places(cells: list[str], columns: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    headings = [re.sub(r"[\W_]", "", _UNIT.sub("", cell[:60].lower())) for cell in cells]
    places = {}
    for column, others in columns.items():
        if name := next((n for n in (column.lower(), *others) if n in headings), None):
            places[column] = [i for i, heading in enumerate(headings) if heading == name]
    return places


def _rows(
    records: Iterator[tuple[int, list[str]]],
    header: list[str],
    places: Mapping[str, list[int]],
    path: Path,
) -> tuple[Row, ...]:
    if repeated := [column for column, found in places.items() if len(found) > 1]:
        raise IctusError(f"{path} has two columns called {repeated[0]}. Rename or remove one.")
    rows: list[Row] = []
    for line, cells in records:
        where = f"{path}, line {line}"
        if cells == header or cells[0] == "#" or (cells[0][:1] == "#" and not any(cells[1:])):
            continue
        if not rows and all(_UNIT_CELL.fullmatch(cell.lower()) for cell in cells if cell):
            continue
        if any(cells[len(header) :]):
            raise IctusError(
                f"{where} has {len(cells)} cells under {len(header)} headings. "
                "Put quotes around cells that hold the separator, such as a decimal comma."
            )
        cells += [""] * (len(header) - len(cells))
        rows.append(Row(where, {column: cells[found[0]] for column, found in places.items()}))
        if len(rows) > MAX_ROWS:
            raise IctusError(f"{path} has more than {MAX_ROWS:,} rows. List only the seizures.")
    return tuple(rows)
