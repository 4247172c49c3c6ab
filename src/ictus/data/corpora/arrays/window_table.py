"""Read a table with a row for each window, such as UCI's Epileptic Seizure Recognition."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.base.errors import IctusError
from ictus.data.corpora.arrays.feature_columns import (
    bookkeeping_columns,
    check_features,
    check_rows_are_windows,
    check_values_are_features,
)
from ictus.data.labels.table.headings import candidates, heading_key
from ictus.data.labels.table.spreadsheet import Row, Table, columns_called, read_tables
from ictus.data.labels.text.times import decimal_marks, parse_number, parse_time
from ictus.data.notes import Notes, Topic
from ictus.data.settings import DatasetSettings

SUFFIXES = (".csv", ".tsv", ".xlsx")

_LABELS = ("y", "label", "class", "target", "seizure")
_FRACTION = re.compile(r"[-+]?[0-9]*[.,]0*[1-9][-+0-9e]*|-[0-9]+")
_UCI_ID = re.compile(r"X[0-9]+\.(V1.*)")
_UCI_SAMPLES = [f"x{number}" for number in range(1, 179)]
_NAMES_A_ROW = re.compile("(unnamed0?|index|id|row|column1)?")


def read_windows(
    path: Path, settings: DatasetSettings, notes: Notes
) -> tuple[dict[str, NDArray[Any]], bool]:
    """Return the arrays that an `.npz` would hold, and whether the table has the form of UCI's."""
    named = settings.columns
    label = named.type or named.seizure
    labels = [heading_key(label)] if label else _LABELS
    table, *_ = read_tables(
        path,
        lambda cells: len(cells) > 2 and any(heading_key(cell) in labels for cell in cells),
        f"a column of classes called {' or '.join(labels)}",
        settings.sheet if settings.strict else None,
    )
    table = table.without(settings.ignore_columns)
    if not table.rows:
        raise IctusError(f"{path} has a header but no rows. Add a row for each window.")
    names = [heading_key(cell) for cell in table.header]
    if not set(labels) & set(names):
        raise IctusError(f"dataset.ignore_columns leaves {path} without its column of classes.")
    places = {"y": next(names.index(label) for label in labels if label in names)}
    for key, role in (("patient", "patient"), ("recording", "file")):
        found = candidates(table.header, role, named)
        if settings.strict and getattr(named, role) is None:  # a column called EEG may be a signal
            found = [
                c for c in found if not any(_FRACTION.fullmatch(r[c]) for r in table.rows[:50])
            ]
        if found:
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
    if settings.strict:
        columns = _without_bookkeeping(table, columns, settings, notes)
    if has_ucis_samples := sorted(names[c] for c in columns) == sorted(_UCI_SAMPLES):
        columns = [names.index(name) for name in _UCI_SAMPLES]
    marks = decimal_marks(
        (cell for row in table.rows[:1000] for cell in row.cells), table.separator
    )
    arrays["x"] = np.stack([_numbers(table, row, columns, marks) for row in table.rows])
    headings = [table.header[column] for column in columns]
    if headings:
        check_values_are_features(arrays["x"], headings, str(path), settings, notes)
    check_features(
        arrays["x"],
        headings,
        arrays,
        str(path),
        settings,
        notes,
        lambda key, found: table.key(key, [columns[index] for index in found]),
    )
    classes = set(arrays["y"].tolist())
    return arrays, has_ucis_samples and {1} <= classes <= {1, 2, 3, 4, 5}


def _without_bookkeeping(
    table: Table, columns: list[int], settings: DatasetSettings, notes: Notes
) -> list[int]:
    kept = columns_called(settings.keep_columns, table.header)
    dropped = set(bookkeeping_columns(table.header, columns)) - kept
    features = [column for column in columns if column not in dropped]
    if not features:
        raise IctusError(
            f"{table.where} has no column of features. Name them in dataset.keep_columns."
        )
    check_rows_are_windows(
        table.header, features, lambda c: _usual_step(table, c), table.where, settings, notes
    )
    if dropped:
        text = "these columns are no features, unless dataset.keep_columns names them"
        names = [table.header[column][:40] for column in sorted(dropped)]
        notes.add(Topic.LEAKS, text, Path(table.where).name, names)
    return features


def _usual_step(table: Table, column: int) -> float | None:
    """Return the median step of a column of times over the first rows."""
    try:
        times = [parse_time(row[column], "", {"."}).value for row in table.rows[:200]]
    except IctusError:
        return None
    step = float(np.median(np.diff(times))) if len(times) > 2 else 0
    return step if step > 0 else None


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
            key = table.key("ignore_columns", [column])
            raise IctusError(
                f"{stated} is not a number. Mend it, or leave the column out with {key}."
            )
        values.append(value)
    return np.array(values)
