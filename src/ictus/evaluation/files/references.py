"""Tell what kind of reference `ictus score` was given: TSV files, a corpus, or a label table."""

import re
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.layouts.bids import is_tree
from ictus.data.folders import find_files, is_litter
from ictus.data.labels.formats.bids_events import read_events
from ictus.data.labels.label_files import TABLE_NAME
from ictus.data.labels.marks import checked_events
from ictus.data.labels.without_signals import (
    UNKNOWN_LENGTH_S,
    read_without_signals,
    tables_of_files,
)
from ictus.data.notes import Notes, grouped
from ictus.data.settings import FolderSettings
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
        tables_of_files(reference, FolderSettings())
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
    path: Path, settings: FolderSettings, notes: list[str]
) -> dict[str, LabelledFile]:
    """Read a label table whose EEG is not at hand, so that its recordings' lengths are unknown."""
    noticed = Notes(strict=settings.strict)
    labels = read_without_signals(path, settings, noticed)
    notes += map(str, grouped(noticed))
    return {
        name: LabelledFile(
            name, said.patient, None, checked_events(said.marks, name, UNKNOWN_LENGTH_S)
        )
        for name, said in labels.items()
    }


def _has_table(folder: Path) -> bool:
    return any(path.name.lower() == TABLE_NAME for path in folder.iterdir())


def _chbmit_summaries(folder: Path) -> list[Path]:
    paths = find_files(folder, ("-summary.txt",))
    return [path for path in paths if re.fullmatch(r"chb[0-9]{2}-summary\.txt", path.name.lower())]


def _is_corpus(folder: Path) -> bool:
    """Return whether a folder is a whole corpus, and not one patient's part of one."""
    nested = any(path.parent != folder for path in _chbmit_summaries(folder))
    return nested or _has_table(folder) or (is_tree(folder) and not folder.name.startswith("sub-"))
