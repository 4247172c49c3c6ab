"""Finding a folder's label files, and reading each by its form."""

import re
from collections.abc import Sequence
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.folders import find_files, listed
from ictus.data.labels.folder_labels import FolderLabels
from ictus.data.labels.formats import siena_list
from ictus.data.labels.formats.chbmit_summary import read_summary
from ictus.data.labels.formats.seizure_table import read_seizure_table, take_table
from ictus.data.labels.table.headings import candidates
from ictus.data.labels.table.spreadsheet import NoHeader, Row, Table, read_tables
from ictus.data.labels.table.workbook import is_workbook
from ictus.data.settings import Columns
from ictus.data.text import read_text

TABLE_NAME = "seizures.csv"

# In the order in which they count: TUSZ has a file of whole seizures beside one by channel.
_TUSZ = (".csv_bi", ".tse_bi", ".tse")
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_SUFFIXES = (*_TUSZ, *_TABLES, ".txt")
_TAG = re.compile(r"[-_. ](events?|labels?|annotations?|annot|seizures?|markers?|a1)$", re.I)


def read_labels(place: Path, into: FolderLabels) -> None:
    """What `dataset.annotations` names: one file, or a folder of them."""
    if not place.is_dir():
        return _read(place, into, _recording_of(place, into))
    if not _read_all(find_files(place, _SUFFIXES), into):
        raise IctusError(
            f"dataset.annotations: {place} holds no label file for the recordings in {into.root}. "
            "Give each the name of its recording, or name one table."
        )
    return None


def read_unnamed_labels(into: FolderLabels) -> list[Path]:
    """Read the label files that their names make certain. Returns the tables that are left."""
    files = find_files(into.root, _SUFFIXES)
    tables = [path for path in files if path.name.lower() == TABLE_NAME]
    if top := [path for path in tables if path.parent == into.root]:
        _read(top[0], into, None)
        into.oddities.append(f"labels are read from {top[0].name}")
        return []
    certain = [p for p in files if p.suffix.lower() in _TUSZ or siena_list.NAME.fullmatch(p.name)]
    for path in tables:
        _read(path, into, None)
    _read_all(certain, into)
    if read := [path.name for path in (*tables, *certain)]:
        into.oddities.append(f"labels are read from {listed(read, 3)}")
    stems = {path.with_suffix("") for path in certain}
    return [
        p
        for p in files
        if p.suffix.lower() in _TABLES and p not in tables and p.with_suffix("") not in stems
    ]


def holds_seizure_times(path: Path) -> bool:
    try:
        read_tables(path, lambda cells: bool(candidates(cells, "onset", Columns())), "an onset")
    except IctusError:
        return False
    return True


def _read_all(files: Sequence[Path], into: FolderLabels) -> bool:
    """Whether any was a label file."""
    own: dict[Path, Path] = {}
    read, passed = False, []
    for path in sorted(files, key=lambda path: _SUFFIXES.index(path.suffix.lower())):
        recording = _recording_of(path, into)
        if recording and (first := own.setdefault(recording, path)) != path:
            if first.suffix.lower() not in _TUSZ and path.suffix.lower() != ".txt":
                raise IctusError(f"{first} and {path} both label {recording.name}. Keep one.")
            continue
        try:
            if path.suffix.lower() in _TUSZ and not recording:
                raise NoHeader(path.name)
            _read(path, into, recording)
            read = True
        except NoHeader:
            if recording:
                raise
            passed.append(path.name)
    if passed:
        into.oddities.append(f"not read, since they label no recording here: {listed(passed)}")
    return read


def _recording_of(path: Path, into: FolderLabels) -> Path | None:
    """The recording after which a label file is named."""
    bare = _TAG.sub("", path.stem)
    for stem in dict.fromkeys((path.stem, bare, f"{bare}_eeg")):
        found = into.matches(stem, path.parent)
        # A folder of labels may mirror the folders of the recordings.
        for depth in range(1, len(path.parts)):
            if len(found) > 1:
                found = (
                    into.matches("/".join((*path.parts[-1 - depth : -1], stem)), path.parent)
                    or found
                )
        if len(found) > 1:
            raise IctusError(
                f"{path} may label any of {listed(list(map(str, found)))}. Put it beside its own."
            )
        if found:
            return found[0]
    return None


def _read(path: Path, into: FolderLabels, recording: Path | None) -> None:
    text = "" if is_workbook(path) else read_text(path)
    if recording and re.match(r"\s*version ?= ?tse", text):
        take_table(_tse_table(path, text), path.parent, into, recording)
    elif re.search(r"(?im)^number of seizures in file", text):
        into.timed = True
        for listing in read_summary(path).values():
            if listing.marks or into.matches(listing.name, path.parent):
                file = into.file_called(listing.name, listing.where, path.parent)
                into.of(file).marks += listing.marks
    elif siena_list.is_siena_list(text):
        siena_list.read_siena_list(path, text, into)
    else:
        read_seizure_table(path, into, recording)


def _tse_table(path: Path, text: str) -> Table:
    """The form of TUSZ's first releases: a version, then rows without a header."""
    lines = [(n, line.split()) for n, line in enumerate(text.split("\n"), 1)]
    rows = [Row(f"{path}, line {n}", [*cells, "", ""][:3]) for n, cells in lines if cells][1:]
    return Table(str(path), ("start", "stop", "label"), rows)
