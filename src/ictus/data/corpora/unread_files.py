"""Account for every file in a corpus's folder that gave neither signal nor labels."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.entries import Gathered
from ictus.data.folders import find_files
from ictus.data.labels.folder_labels import FolderLabels
from ictus.data.labels.label_files import (
    LABEL_SUFFIXES,
    is_recorder_file,
    read_label_file,
    recording_of,
)
from ictus.data.labels.marks import Coverage
from ictus.data.labels.table.spreadsheet import NoHeader
from ictus.data.notes import Topic
from ictus.data.signals.opening import TAKEN_FOR_A_COPY
from ictus.data.signals.source import stem_of

# Only what is known to be harmless is listed, so that a format nobody thought of is still named.
_HARMLESS = re.compile(
    r"(readme|licen[cs]e|changes|citation|records|sha\d*sums|md5sums)(\.(txt|md|rst))?"
    r"|thumbs\.db|desktop\.ini|dataset_description\.json|mlflow\.db.*"
    r"|.*\.(png|jpe?g|svg|py|pyc|ipynb|m|r|sh|cff|bib|md5|lock)"
    r"|(.*_)?(participants|scans|sessions|channels|electrodes|coordsystem|i?eeg)\.(tsv|json)",
    re.IGNORECASE,
)
_DOCUMENT = re.compile(r".*\.(md|rst|pdf|docx?|html?|ya?ml|toml)", re.IGNORECASE)
_ABOUT_LABELS = re.compile("seiz|ictal|label|annot|event|marker", re.IGNORECASE)
_WRITTEN_BY_ICTUS = {"multirun", "mlruns", "mlartifacts", "__pycache__"}
_COMPANIONS = {
    ".vhdr": {".eeg", ".vmrk", ".dat"},
    ".set": {".fdt"},
    ".lay": {".dat"},
    ".eeg": {".21e", ".log", ".pnt", ".11d", ".bft", ".cmt", ".cn2", ".cn3", ".egf"},
}
_LARGEST_TRIED_BYTES = 16 << 20


def check_unread_files(labels: FolderLabels, found: Gathered, among: Iterable[Path] = ()) -> None:
    """Name the files that were not read, and refuse a label file whose seizures would be lost.

    It looks `among` the given files, or else at all below the root.
    """
    read = set(labels.label_files)
    copies = {note.subject for note in found.notes if note.text == TAKEN_FOR_A_COPY}
    for path in _unread(labels, found, list(among) or find_files(labels.root, ("",))):
        recordings = _named_after(path, labels)
        lost = _seizures_lost(path, recordings, labels, found)
        unlabelled = [file for file in lost if not _has_labels(file, labels, found)]
        if unlabelled and not labels.settings.annotations:
            found.notes.refuse(
                str(path),
                "it lists seizures, but is not read unless dataset.annotations names it",
                f"Set 'dataset.annotations={_advised(path, recordings, labels)}' to read it, or "
                f"'dataset.annotations={_sources_so_far(labels)}' to go on without it.",
            )
        elif lost:
            text = "it lists further seizures, but is not read unless dataset.annotations names it"
            found.notes.add(Topic.LABELS, text, path.name)
        elif path.name in copies:
            continue
        elif path.with_suffix(".csv_bi") in read:
            text = "its .csv_bi file is read in place of these labels by channel"
            found.notes.add(Topic.READING, text, path.name)
        elif path.suffix.lower() in LABEL_SUFFIXES or (recordings and is_recorder_file(path)):
            text = "it is not read unless dataset.annotations names it"
            found.notes.add(Topic.LABELS if recordings else Topic.UNREAD, text, path.name)
        elif recordings or _ABOUT_LABELS.search(path.name):
            text = "it may hold labels, in a format that ictus does not read"
            found.notes.add(Topic.LABELS, text, path.name)
        elif not _DOCUMENT.fullmatch(path.name):
            kind = path.suffix.lower()[:12] or "unknown"
            text = f"files of type {kind} are not read; export a recording as EDF"
            found.notes.add(Topic.UNREAD, text, path.name)


def _unread(labels: FolderLabels, found: Gathered, files: Sequence[Path]) -> list[Path]:
    read = {
        path.resolve() for path in (*labels.label_files, *found.label_files, *labels.passed_over)
    }
    read |= {path.with_suffix(".json") for path in read}
    companions = set()
    for path, source in labels.sources.items():
        read |= {path.resolve(), *(source.parts() if source else ())}
        for suffix in _COMPANIONS.get(path.suffix.lower(), ()):
            companions.add((path.parent, f"{path.stem}{suffix}".casefold()))
    return [
        path
        for path in files
        if not _HARMLESS.fullmatch(path.name)
        and (path.parent, path.name.casefold()) not in companions
        and _WRITTEN_BY_ICTUS.isdisjoint(path.relative_to(labels.root).parts)
        and path.resolve() not in read
    ]


def _named_after(path: Path, labels: FolderLabels) -> Sequence[Path]:
    """Return the recordings with whose name the file's own begins."""
    name = stem_of(path)
    ends = [len(name), *reversed([found.start() for found in re.finditer(r"[-_. ]", name)])]
    for stem in (name[:end] for end in ends if end):
        if found := labels.matches(stem, path.parent) or labels.matches(f"{stem}_eeg", path.parent):
            return found
    return ()


def _has_labels(recording: Path, labels: FolderLabels, found: Gathered) -> bool:
    named = recording in labels.found and labels.found[recording].timed
    return named or any(entry.marks for entry in found.entries if entry.file.path == recording)


def _seizures_lost(
    path: Path, recordings: Sequence[Path], labels: FolderLabels, found: Gathered
) -> list[Path]:
    """Try to read a file as labels, and return the recordings of which it knows more seizures."""
    recording = recordings[0] if len(recordings) == 1 else None
    if is_recorder_file(path):
        readable = recording is not None
    else:
        readable = path.suffix.lower() in LABEL_SUFFIXES and path.is_file()
        readable = readable and path.stat().st_size <= _LARGEST_TRIED_BYTES
    if not readable:
        return []
    if recording in labels.found and labels.found[recording].timed:
        return []
    trial = labels.blank()
    try:
        read_label_file(path, trial, recording)
    except NoHeader:
        return []
    except IctusError:
        # A table of seizures that has a fault is still one.
        return [file for file, said in trial.found.items() if said.timed]
    marks = {entry.file.path: entry.marks for entry in found.entries}
    lost = []
    for file, said in trial.found.items():
        known = Coverage(marks.get(file, ()))
        if file in marks and not all(known.touches(m.onset_s, m.end_s) for m in said.marks):
            lost.append(file)
    return lost


def _sources_so_far(labels: FolderLabels) -> str:
    if len(labels.label_files) == 1:
        return str(labels.label_files[0].relative_to(labels.root))
    return "[FILE,...]" if labels.label_files else "embedded"


def _advised(path: Path, recordings: Sequence[Path], labels: FolderLabels) -> str:
    """Advise the whole folder where each recording has a label file of its own."""
    whole = len(recordings) == 1 and recording_of(path, labels) and len(labels.sources) > 1
    whole = whole and path.suffix.lower() in LABEL_SUFFIXES
    place = labels.root if whole else path
    earlier = _sources_so_far(labels)
    return str(place) if earlier == "[FILE,...]" else f"[{earlier},{place}]"
