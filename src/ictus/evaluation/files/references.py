"""Tell what kind of reference `ictus score` was given: TSV files, a corpus, or a label table."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from ictus.base.errors import IctusError
from ictus.data.corpora.layouts.bids import is_tree
from ictus.data.folders import find_files, is_litter
from ictus.data.labels.formats.bids_events import read_events
from ictus.data.labels.label_files import TABLE_NAME
from ictus.data.labels.marks import checked_events
from ictus.data.labels.table.headings import candidates, find_columns
from ictus.data.labels.table.row_marks import RowMarks
from ictus.data.labels.table.spreadsheet import Row, Table, read_tables
from ictus.data.labels.text.meaning import LabelParser
from ictus.data.notes import Notes
from ictus.data.settings import LabelSettings
from ictus.data.signals.opening import signal_files
from ictus.evaluation.files.detections import LabelledFile
from ictus.evaluation.files.trees import event_tables


def is_label_table(reference: Path, hypothesis: Path) -> bool:
    """Say whether `reference` is a file that labels several recordings, and not just one."""
    if not reference.is_file():
        return False
    if hypothesis.is_dir():
        return True
    try:
        _tables_of_files(reference, LabelSettings())
    except IctusError:
        return False
    return True


def has_eeg(folder: Path) -> bool:
    """Say whether there are signal files anywhere below a folder."""
    return bool(signal_files(folder, Notes()))


def dataset_name(folder: Path) -> str | None:
    """Return the `dataset=` that reads a folder; None if its TSV files are the whole reference."""
    if not has_eeg(folder):
        return None
    if _has_table(folder):
        return "folder"
    parts = [path for path in folder.iterdir() if path.is_dir() and not is_litter(path.name)]
    parts = [part for part in parts if has_eeg(part)]
    if len(parts) > 1 and not is_tree(folder) and any(map(_is_corpus, parts)):
        return "pool"
    if tables := event_tables(folder):
        try:
            if read_events(folder / tables[0]).duration_s is not None:
                return None
        except IctusError:
            pass  # It is not SzCORE's form, so the corpus's reader decides what it is.
    if is_tree(folder):
        return "bids"
    return "chbmit" if _chbmit_summaries(folder) else "folder"


def files_in_table(
    path: Path, settings: LabelSettings, notes: list[str]
) -> dict[str, LabelledFile]:
    """Read a label table whose EEG is not at hand, so that its recordings' lengths are unknown."""
    files = {}
    for table in _tables_of_files(path, settings):
        places = find_columns(table, settings.columns)
        rows: dict[str, list[Row]] = defaultdict(list)
        for row in table.rows:
            if not row[places["file"]]:
                raise IctusError(f"{row.where} names no file. Fill in that cell on every row.")
            name = re.sub(r"\.[A-Za-z]{3,4}$", "", PureWindowsPath(row[places["file"]]).name)
            rows[name].append(row)
        reader = RowMarks(table, places, settings, LabelParser(settings), lambda _: None, notes)
        # The whole table is read at once, since its other rows can say what a row means.
        marks = {mark.where: mark for mark in reader.of_list(table.rows).get(None, [])}
        for name, file_rows in rows.items():
            stated = [marks[row.where] for row in file_rows if row.where in marks]
            patient = file_rows[0][places.get("patient")] or None
            files[name] = LabelledFile(name, patient, None, checked_events(stated, name, 1e12))
    return files


def _tables_of_files(path: Path, settings: LabelSettings) -> Sequence[Table]:
    def is_header(cells: Sequence[str]) -> bool:
        return all(candidates(cells, role, settings.columns) for role in ("file", "onset"))

    return read_tables(path, is_header, "the columns file and onset", settings.sheet)


def _has_table(folder: Path) -> bool:
    return any(path.name.lower() == TABLE_NAME for path in folder.iterdir())


def _chbmit_summaries(folder: Path) -> list[Path]:
    paths = find_files(folder, ("-summary.txt",))
    return [path for path in paths if re.fullmatch(r"chb[0-9]{2}-summary\.txt", path.name.lower())]


def _is_corpus(folder: Path) -> bool:
    """A CHB-MIT patient's folder, with its summary at the top, is only a part of a corpus."""
    nested = any(path.parent != folder for path in _chbmit_summaries(folder))
    return nested or _has_table(folder) or (is_tree(folder) and not folder.name.startswith("sub-"))
