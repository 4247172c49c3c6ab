"""Read the sheets of an Excel or OpenDocument workbook as rows of text."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.data.labels.table.unsaved_cells import PLACE, Places, column_number, unsaved_cells
from ictus.data.text import unreadable

MAX_UNPACKED_BYTES = 64 << 20
MAX_CELLS = 5_000_000

Records = list[tuple[int, list[str]]]
"""The rows that hold anything, each with its number."""


def is_workbook(path: Path) -> bool:
    """Return whether a file begins as a workbook does, whatever its suffix."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    except OSError as error:
        raise unreadable(path, error) from error


def read_sheets(path: Path) -> dict[str, Records]:
    """Read the visible sheets, by name."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        _refuse_oversized(path)
        with path.open("rb") as file:  # by content, since a suffix may lie
            book = CalamineWorkbook.from_filelike(file)
        unsaved = {}
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unsaved = unsaved_cells(archive)
        return {
            sheet.name: list(
                _records(book.get_sheet_by_name(sheet.name), unsaved.get(sheet.name, {}), path)
            )
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        }
    except BaseException as error:
        damage = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
        # A panic in calamine's Rust arrives as a BaseException of a class that cannot be imported.
        if (
            not isinstance(error, (*damage, ValueError, SyntaxError, LookupError))
            and type(error).__name__ != "PanicException"
        ):
            raise
        raise IctusError(
            f"{path} cannot be read as a workbook ({str(error)[:200]}). Save it again without a "
            "password, or as CSV."
        ) from error


def _refuse_oversized(path: Path) -> None:
    """Refuse a workbook that is too large to read.

    Calamine lays a sheet out in full, so one far cell would fill the memory.
    """
    size = path.stat().st_size
    if size <= MAX_UNPACKED_BYTES and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            entries = archive.infolist() if size <= MAX_UNPACKED_BYTES else []
            for entry in entries:
                # zipfile stops at the stated size, and fails on an entry that understates it.
                with archive.open(entry) as file:
                    _refuse_far_cells(file.read(entry.file_size + 1), path)
    if size > MAX_UNPACKED_BYTES:
        raise IctusError(
            f"{path} unpacks to more than the {MAX_UNPACKED_BYTES >> 20} MB limit for a workbook. "
            "Save the sheet of seizures on its own."
        )


def _refuse_far_cells(xml: bytes, path: Path) -> None:
    rows = columns = 0
    # Cells that are formatted and empty close themselves, and take no room.
    for cell in re.finditer(rb"<(?:\w{1,9}:)?c\b[^<>]{0,200}(?<!/)>", xml):
        if place := PLACE.search(cell[0]):
            column = column_number(place[1] or b"A")
            rows, columns = max(rows, int(place[2])), max(columns, column)
    _refuse_cells(rows * columns, path)


def _refuse_cells(cells: int, path: Path) -> None:
    if cells > MAX_CELLS:
        raise IctusError(
            f"{path} has a sheet that spans more than {MAX_CELLS:,} cells. "
            "Delete what lies outside the table."
        )


def _records(sheet: Any, unsaved: Places, path: Path) -> Iterator[tuple[int, list[str]]]:
    if sheet.end is None:
        return
    _refuse_cells((sheet.end[0] + 1) * (sheet.end[1] + 1), path)
    rows = [[_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), text in unsaved.items():
        if 0 <= top < len(rows) and left < len(rows[top]):
            rows[top][left] = rows[top][left] or text
    filled = 0
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        # A cell that is merged downwards holds for every row that it spans.
        below = rows[top + 1 : bottom + 1] if left < len(rows[0]) else []
        _refuse_cells(filled := filled + len(below), path)
        for row in below:
            row[left] = rows[top][left]
    yield from ((number, row) for number, row in enumerate(rows, 1) if any(row))


def _text(value: object) -> str:
    match value:
        case bool():
            return str(int(value))
        case float() if value.is_integer():
            return str(int(value))
        case float():
            return f"{value:.6f}"  # never three decimals, which could be taken for thousands
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        case date() | time():
            return value.isoformat()
    return " ".join(str(value).split())
