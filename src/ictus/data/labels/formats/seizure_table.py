"""Read a lab's table of seizures, with their files, times, patients and subsets."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.labels.folder_labels import FolderLabels
from ictus.data.labels.formats.bids_sidecars import read_descriptions
from ictus.data.labels.formats.event_codes import with_codes_explained
from ictus.data.labels.table.headings import NO_COLUMN, candidates, find_columns, heading_key
from ictus.data.labels.table.repeated_columns import unfolded, unfolded_header
from ictus.data.labels.table.row_marks import RowMarks
from ictus.data.labels.table.spreadsheet import Row, Table, columns_called, read_tables
from ictus.data.labels.table.unused_columns import check_unused_columns
from ictus.data.labels.text.meaning import Sense
from ictus.data.notes import Topic, listed, short_name
from ictus.data.patient_names import is_placeholder, person_key
from ictus.data.subsets import SUBSET_HEADINGS, subsets_called

_MAYBE_PATIENT = re.compile(
    "(study|s|last|first|full|sur)?(id|name|code|initials)|nom|nombre|nome|who"
)


def read_seizure_table(path: Path, into: FolderLabels, about: Path | None = None) -> None:
    """Add what the table says. One that is `about` a single recording needs no column of files."""
    named = into.settings.columns
    only = about or (next(iter(into.sources)) if len(into.sources) == 1 else None)

    def is_header(cells: Sequence[str]) -> bool:
        ignored = columns_called(into.settings.ignore_columns, cells)
        cells = [cell for column, cell in enumerate(cells) if column not in ignored]
        if into.settings.strict and 2 <= len(cells) <= 1000:
            cells = unfolded_header(cells, named)
        file, onset, duration, end, patient = (
            candidates(cells, role, named)
            for role in ("file", "onset", "duration", "end", "patient")
        )
        if onset and (file or (only and (duration or end or len(cells) > 1))):
            return True
        # A table may only say whose each file is, but then it must hold nothing that is not read.
        subsets = [i for i, cell in enumerate(cells) if heading_key(cell) in SUBSET_HEADINGS]
        read = {*file, *patient, *subsets, *candidates(cells, "side", named)}
        return bool(file) and 1 < len(read) == sum(map(bool, cells))

    wanted = "the columns onset and duration" if about else "the columns file and onset"
    sheet_of: dict[Path, str] = {}
    for table in read_tables(path, is_header, wanted, into.settings.sheet):
        if into.settings.strict and path.with_suffix(".json").is_file():
            descriptions = read_descriptions([path.with_suffix(".json")])
            table = with_codes_explained(table, descriptions, into.parser, into.notes)
        for file in take_table(table, path.parent, into, only):
            if sheet_of.setdefault(file, table.where) != table.where:
                raise IctusError(
                    f"{sheet_of[file]} and {table.where} both list seizures of {file.name}. "
                    "Name the one that counts in dataset.sheet."
                )


def take_table(table: Table, near: Path, into: FolderLabels, only: Path | None) -> list[Path]:
    """Add what a table says to `into`, and return the files in which it found seizures."""
    table = table.without(into.settings.ignore_columns)
    if into.settings.strict:
        table = unfolded(table, into.settings.columns)
    places = find_columns(table, into.settings.columns)
    files: dict[Row, Path] = {}
    for row in table.rows:
        if "file" in places or only is None:
            name, patient = row[places["file"]], row[places.get("patient")]
            files[row] = into.file_called(name, row.where, near, patient)
        else:
            files[row] = only
    named_files = [only] if only and "file" not in places else set(files.values())
    for path in named_files:
        into.of(path)
    _take_patients(table, places, files, into)
    _take_subsets(table, places, files, into)
    if "onset" not in places:
        return []
    into.timed = True
    for path in named_files:
        into.add_seizures(path)
    rows = [row for row in table.rows if into.wanted(files[row])]
    reader = RowMarks(
        table, places, into.settings, into.parser, lambda row: into.wanted(files[row]), into.notes
    )
    found = reader.of_list(rows)
    check_unused_columns(reader, rows, found)
    for source, marks in found.items():
        assert source is not None
        into.add_seizures(source.path, marks)
    return [source.path for source, marks in found.items() if source and marks]


def _take_patients(
    table: Table, places: dict[str, int], files: Mapping[Row, Path], into: FolderLabels
) -> None:
    name = short_name(table.where)
    if "patient" not in places and into.settings.columns.patient != NO_COLUMN:
        grouping = [
            c for c in range(len(table.header)) if c not in places.values() and _groups(c, files)
        ]
        if likely := [
            c
            for c in grouping
            if _MAYBE_PATIENT.fullmatch(heading_key(table.header[c]))
            and not any(into.parser.meaning(row[c]).sense is Sense.SEIZURE for row in files)
        ]:
            places["patient"] = likely[0]
            text = f"column {table.header[likely[0]]!r} is taken to name the patients"
            into.notes.add(Topic.LEAKS, text, name)
        elif unread := [
            table.header[c] for c in grouping if heading_key(table.header[c]) not in SUBSET_HEADINGS
        ]:
            text = f"if {listed(unread, 3)} names the patients, say so in dataset.columns.patient"
            into.notes.add(Topic.LEAKS, text, name)
    if "patient" not in places:
        return
    into.patient_heading = heading_key(table.header[places["patient"]])
    spellings = {_key(row.patient): row.patient for row in into.found.values() if row.patient}
    cells = {row[places["patient"]] for row in files} - {""}
    alone = len(cells) == 1 < len(set(files.values()))
    # Among other names, X and 0 are someone's.
    nobody = {c for c in cells if is_placeholder(c) and (alone or (c[1:] and not c.isdigit()))}
    if nobody:
        into.notes.add(Topic.LEAKS, "these patients are taken for no one", name, sorted(nobody))
    for row, path in files.items():
        cell, labels = row[places["patient"]], into.of(path)
        if not cell or cell in nobody:
            continue
        patient = spellings.setdefault(_key(cell), cell)
        if labels.patient not in (None, patient):
            raise IctusError(
                f"{row.where} gives {row[places.get('file')] or path.name} to patient {patient}, "
                f"and an earlier row to {labels.patient}. Mend one of them."
            )
        labels.patient = patient


def _key(patient: str) -> str:
    """Normalise a patient's name, since a spreadsheet turns 007 into 7, and pandas 7 into 7.0."""
    number = re.fullmatch(r"0*([0-9]+)(?:\.0)?", patient[:40])
    return number[1] if number and len(patient) <= 40 else person_key(patient, aliases=False)


def _groups(column: int, files: Mapping[Row, Path]) -> bool:
    """Return whether a column has one value for each file, and makes several groups of them."""
    values = {(path, row[column]) for row, path in files.items()}
    distinct = {value for _, value in values}
    return "" not in distinct and 1 < len(distinct) < len(values) == len(set(files.values()))


def _take_subsets(
    table: Table, places: dict[str, int], files: Mapping[Row, Path], into: FolderLabels
) -> None:
    if "side" not in places and into.settings.columns.side != NO_COLUMN:
        for column, heading in enumerate(table.header):
            # A column called `side` may as well hold left and right.
            if heading_key(heading) in SUBSET_HEADINGS and subsets_called(
                row[column] for row in files
            ):
                places.setdefault("side", column)
    if "side" not in places:
        return
    subsets = subsets_called(row[places["side"]] for row in files)
    for row, path in files.items():
        cell, labels = row[places["side"]], into.of(path)
        if cell and (cell not in subsets or labels.subset not in (None, subsets[cell])):
            raise IctusError(
                f"{row.where}: {cell[:40]!r} is not the one subset of {path.name}. Write train, "
                "val or test, or pass over the column with dataset.columns.side=none."
            )
        labels.subset = subsets.get(cell, labels.subset)
