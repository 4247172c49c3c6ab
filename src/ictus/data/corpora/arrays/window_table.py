"""Ready-made windows in a table, a row each, as in UCI's Epileptic Seizure Recognition."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.base.errors import IctusError
from ictus.data.labels.table.headings import candidates, heading_key
from ictus.data.labels.table.spreadsheet import Row, Table, read_tables
from ictus.data.labels.text.times import decimal_marks, parse_number
from ictus.data.settings import Columns

SUFFIXES = (".csv", ".tsv", ".xlsx")

_LABELS = ("y", "label", "class", "target", "seizure")
_UCI_ID = re.compile(r"X[0-9]+\.(V1.*)")
_UCI_SAMPLES = [f"x{number}" for number in range(1, 179)]
_NAMES_A_ROW = re.compile("(unnamed0?|index|id|row|column1)?")


def read_windows(path: Path, named: Columns) -> tuple[dict[str, NDArray[Any]], bool]:
    """The arrays that an .npz would hold, and whether the table has the form of UCI's."""
    labels = [heading_key(named.type)] if named.type else _LABELS
    table, *_ = read_tables(
        path,
        lambda cells: len(cells) > 2 and any(heading_key(cell) in labels for cell in cells),
        f"a column of classes called {' or '.join(labels)}",
    )
    if not table.rows:
        raise IctusError(f"{path} has a header but no rows. Add a row for each window.")
    names = [heading_key(cell) for cell in table.header]
    places = {"y": next(names.index(label) for label in labels if label in names)}
    for key, role in (("patient", "patient"), ("recording", "file")):
        if found := candidates(table.header, role, named):
            places[key] = found[0]
    arrays = {key: _texts(table, column) for key, column in places.items()}
    if all(re.fullmatch(r"[+-]?[0-9]{1,9}(\.0*)?", text) for text in set(arrays["y"].tolist())):
        arrays["y"] = arrays["y"].astype(float).astype(np.int64)
    columns = [c for c in range(len(names)) if c not in places.values()]
    for column in [c for c in columns if _UCI_ID.fullmatch(table.rows[0][c])]:
        ids = [_UCI_ID.fullmatch(row[column]) for row in table.rows]
        if all(ids):  # X21.V1.791 is the 21st second of recording V1.791
            arrays.setdefault("recording", np.array([found[1] for found in ids if found]))
            columns.remove(column)
    columns = [c for c in columns if not _NAMES_A_ROW.fullmatch(names[c])]
    if has_ucis_samples := sorted(names[c] for c in columns) == sorted(_UCI_SAMPLES):
        columns = [names.index(name) for name in _UCI_SAMPLES]
    marks = decimal_marks(
        (cell for row in table.rows[:1000] for cell in row.cells), table.separator
    )
    arrays["x"] = np.stack([_numbers(table, row, columns, marks) for row in table.rows])
    classes = set(arrays["y"].tolist())
    return arrays, has_ucis_samples and {1} <= classes <= {1, 2, 3, 4, 5}


def _texts(table: Table, column: int) -> NDArray[np.str_]:
    if blank := next((row for row in table.rows if not row.cells[column]), None):
        raise IctusError(f"{blank.where}: {table.header[column]} is empty. Fill it in.")
    return np.array([row.cells[column][:100] for row in table.rows])


def _numbers(
    table: Table, row: Row, columns: Sequence[int], marks: set[str]
) -> NDArray[np.float64]:
    cells = [row.cells[column] for column in columns]
    if marks == {"."} and not re.search(r"[^-+.0-9e ]", " ".join(cells)):
        try:
            return np.array(cells, float)
        except ValueError:
            pass  # the slow way then finds the cell at fault
    values = []
    for column, cell in zip(columns, cells, strict=True):
        stated = f"{row.where}: {table.header[column][:40]} {cell[:40]!r}"
        if (value := parse_number(cell[:60].lower(), stated, marks)) is None:
            raise IctusError(f"{stated} is not a number. Mend it, or remove the column.")
        values.append(value)
    return np.array(values)
