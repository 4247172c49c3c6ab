"""Read users' tables, however spreadsheets and people save them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.labels.table.workbook import is_workbook, read_sheets
from ictus.data.notes import listed
from ictus.data.text import read_text

MAX_ROWS = 500_000
_TITLE_ROWS = 50
_SEPARATORS = "\t;,| "
_BLANKS = frozenset({"", "n/a", "na", "nan", "null", "none", "-", "–", "—", "#n/a", "<na>"})
_UNIT_CELL = re.compile(r"[(\[]?(s|secs?|seconds|ms|min|hh?:mm:ss|-)[)\]]?|:?-{3,}:?")
_WORDS = re.compile(r"(?!=).*[^\W\d_]")
_TOTAL = re.compile(r"(grand )?(total|sum|summe|gesamt|mean|average)s?:?")


class NoHeader(IctusError):
    """A file is not the kind of table that was looked for."""


@dataclass(frozen=True, eq=False)
class Row:
    """One row of a table, with its place for messages."""

    where: str
    """The file and line."""
    cells: Sequence[str]

    def __getitem__(self, column: int | None) -> str:
        """Return the cell's text; empty if it is blank or the table has no such column."""
        cell = "" if column is None else self.cells[column]
        return "" if cell.lower() in _BLANKS or cell == "NaT" else cell


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, as text."""

    where: str
    header: Sequence[str]
    rows: Sequence[Row]
    separator: str = ","
    unread_sheets: Sequence[str] = ()
    """The other sheets of its workbook that hold something, but no such table."""
    numbers: Sequence[int] = ()
    """Each column's place in the file, counted from 1, if columns have been dropped or moved."""

    def number(self, column: int) -> int:
        """Return a column's place in the file, counted from 1."""
        return self.numbers[column] if self.numbers else column + 1

    def key(self, key: str, columns: Iterable[int]) -> str:
        """Write the override that names these columns, ready to paste into a shell."""
        names = (
            self.header[c]
            if re.fullmatch(r"[^\W\d][\w .-]{0,60}", self.header[c], re.ASCII)
            else self.number(c)
            for c in columns
        )
        return f"'dataset.{key}=[{','.join(map(str, names))}]'"

    def without(self, names: Sequence[str]) -> "Table":
        """Drop the columns that `dataset.ignore_columns` names, by heading or counted from 1."""
        if not names:
            return self
        dropped = columns_called(names, self.header)
        kept = [column for column in range(len(self.header)) if column not in dropped]
        rows = [Row(row.where, [row.cells[column] for column in kept]) for row in self.rows]
        header = [self.header[column] for column in kept]
        return replace(self, header=header, rows=rows, numbers=list(map(self.number, kept)))


def columns_called(names: Sequence[str], header: Sequence[str]) -> set[int]:
    """Find columns by their headings, or else by their places, counted from 1."""
    headings = [" ".join(heading.casefold().split()) for heading in header]
    wanted = {" ".join(name.casefold().split()) for name in names}
    places = {int(name) - 1 for name in wanted.difference(headings) if name.isdecimal()}
    return {i for i, heading in enumerate(headings) if heading in wanted or i in places}


def read_rows(path: Path, sheet: str | None = None) -> list[Row]:
    """Read a table's cells without looking for a header. Comment lines are left out."""
    if is_workbook(path):
        sheets = read_sheets(path)
        names = [name for name in sheets if sheet is None or name.casefold() == sheet.casefold()]
        filled = [name for name in names if sheets[name]]
        if len(filled) != 1:
            return []
        return [Row(f"{path}, row {number}", cells) for number, cells in sheets[filled[0]]]
    text = re.sub(r"(?m)^[ \t]*(?:#|```).*|\Asep=.$", "", read_text(path))
    lines = text[:100_000].strip().split("\n")[:_TITLE_ROWS]
    # The first separator that most lines hold; a title or a short row may lack it.
    fitting = (s for s in _SEPARATORS if 2 * sum(s in line for line in lines) > len(lines))
    separator = next(fitting, next((s for s in _SEPARATORS[:-1] if s in lines[0]), "\t"))
    records = list(islice(_records(text, separator, path), MAX_ROWS + 1))
    if len(records) > MAX_ROWS:
        raise IctusError(f"{path} has too many rows (over {MAX_ROWS:,}). Shorten it.")
    return [Row(f"{path}, line {number}", cells) for number, cells in records]


def read_tables(
    path: Path, is_header: Callable[[Sequence[str]], bool], wanted: str, sheet: str | None = None
) -> list[Table]:
    """Read the table in a text file, or in each sheet. `wanted` describes their header."""
    if not is_workbook(path):
        text = read_text(path)
        for separator in _SEPARATORS:
            if table := _table(_records(text, separator, path), is_header, f"{path}", "line"):
                return [Table(table.where, table.header, table.rows, separator)]
        first = text.strip().partition("\n")[0][:80]
    else:
        sheets = read_sheets(path)
        chosen = [name for name in sheets if sheet is None or name.casefold() == sheet.casefold()]
        if sheet and not chosen:
            raise IctusError(f"dataset.sheet: {path} has no {sheet}. Choose from {listed(sheets)}.")
        found = {n: _table(iter(sheets[n]), is_header, f"{path}, sheet {n}", "row") for n in chosen}
        unread = [name for name, table in found.items() if sheets[name] and not table]
        if tables := [replace(table, unread_sheets=unread) for table in found.values() if table]:
            return tables
        first = next((", ".join(sheets[name][0][1])[:80] for name in chosen if sheets[name]), "")
    raise NoHeader(
        f"{path} has no header row with {wanted} "
        f"({f'it begins {first!r}' if first else 'it is empty'}). "
        "Add or rename them, or say which is which with dataset.columns."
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
    if cell[:1] in ("=", "'", "“") and (
        wrapped := re.fullmatch(r"=\"(.*)\"|'(.*?)'?|“(.*)”", cell)
    ):
        return (wrapped[1] or wrapped[2] or wrapped[3] or "").strip()
    return cell


def _table(
    records: Iterator[tuple[int, list[str]]],
    is_header: Callable[[Sequence[str]], bool],
    place: str,
    counted_in: str,
) -> Table | None:
    header = next((cells for _, cells in islice(records, _TITLE_ROWS) if is_header(cells)), None)
    if header is None:
        return None
    original = list(header)
    rows: list[Row] = []
    for number, cells in records:
        where = f"{place}, {counted_in} {number}"
        remark = cells[0] == "#" or (cells[0].startswith(("#", "```")) and not any(cells[1:]))
        if cells == original or remark:
            continue
        if not rows and all(_UNIT_CELL.fullmatch(cell.lower()) for cell in cells if cell):
            for index, unit in enumerate(cells[: len(header)]):
                if re.search("ms|min", unit):
                    header[index] += f" ({unit.strip('[]()')})"
            continue
        if _TOTAL.fullmatch(cells[0].lower()) and not any(map(_WORDS.match, cells[1:])):
            continue
        if any(cells[len(header) :]):
            raise IctusError(
                f"{where} has {len(cells)} cells under {len(header)} headings. "
                "Put quotes around cells that hold the separator, such as a decimal comma, "
                "and give each seizure a row of its own."
            )
        rows.append(Row(where, cells + [""] * (len(header) - len(cells))))
        if len(rows) > MAX_ROWS or len(rows) * len(header) > 100 * MAX_ROWS:
            raise IctusError(f"{place} has too many rows (over {len(rows) - 1:,}). Shorten it.")
    return Table(place, header, rows)
