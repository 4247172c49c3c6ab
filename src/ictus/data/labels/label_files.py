"""Find a folder's label files, and read each according to its form."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.folders import find_files
from ictus.data.labels.folder_labels import FileLabels, FolderLabels
from ictus.data.labels.formats import headerless, siena_list
from ictus.data.labels.formats.chbmit_summary import read_summary
from ictus.data.labels.formats.edf_annotations import read_recorder_file
from ictus.data.labels.formats.epoch_labels import read_epoch_labels
from ictus.data.labels.formats.seizure_table import read_seizure_table, take_table
from ictus.data.labels.marks import Coverage, Mark
from ictus.data.labels.table.headings import candidates
from ictus.data.labels.table.spreadsheet import NoHeader, Row, Table, read_tables
from ictus.data.labels.table.workbook import is_workbook
from ictus.data.notes import Topic, listed
from ictus.data.settings import EMBEDDED, Columns
from ictus.data.signals.edf import header as edf_header
from ictus.data.signals.opening import SUFFIXES as SIGNAL_SUFFIXES
from ictus.data.text import read_text

TABLE_NAME = "seizures.csv"
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")

# In the order in which they count: TUSZ has a file of whole seizures beside one by channel.
_TUSZ = (".csv_bi", ".tse_bi", ".tse")
LABEL_SUFFIXES = (*_TUSZ, *TABLE_SUFFIXES, ".txt", *edf_header.SUFFIXES)
_TAG = re.compile(r"[-_. ](events?|labels?|annotations?|annot|seizures?|markers?|a[0-9])$", re.I)
_MNE_ORIGIN = re.compile(r"(?m)^# orig_time ?: ?([0-9]{4}-.*)")


def read_sources_of_labels(into: FolderLabels, later: Mapping[Path, FileLabels]) -> None:
    """Read what `dataset.annotations` names. A later source replaces an earlier one's seizures.

    The last source is read first, so that a fault which it corrects in another is never met.
    `later` holds corrections from outside, which outrank them all.
    """
    names = into.settings.label_sources
    if any(name in EMBEDDED for name in names[1:]):
        raise IctusError(
            "dataset.annotations: embedded can only come first, since the other sources correct "
            "it. Move it to the front."
        )
    corrected = {path for path, labels in later.items() if labels.timed}
    for name in reversed([name for name in names if name not in EMBEDDED]):
        source = replace(into, found={}, corrected=frozenset(corrected), timed=False)
        _read_place(_label_path(name, into.root), source)
        replaced = [p.name for p, labels in source.found.items() if labels.timed and p in corrected]
        into.notes.add(Topic.READING, f"a later source replaces its labels in {name}", replaced)
        for path, earlier in source.found.items():
            labels = into.of(path)
            labels.patient = labels.patient or earlier.patient
            labels.subset = labels.subset or earlier.subset
            if earlier.timed and path not in corrected:
                into.add_seizures(path, earlier.marks)
                corrected.add(path)
        into.timed |= source.timed
        into.patient_heading = into.patient_heading or source.patient_heading


def read_unnamed_labels(into: FolderLabels) -> None:
    """Read the label files whose names leave no doubt about what they are."""
    files = find_files(into.root, (*_TUSZ, *TABLE_SUFFIXES, ".txt"))
    tables = [path for path in files if path.name.lower() == TABLE_NAME]
    top = [path for path in tables if path.parent == into.root]
    for path in top[:1] or tables:
        read_label_file(path, into, None)
    if not top:
        _read_all([path for path in files if _is_certain(path, into)], into)
    into.notes.add(Topic.READING, "labels are read from it", [p.name for p in into.label_files])


def holds_seizure_times(path: Path) -> bool:
    """Return whether a file is a table with a column of onsets."""
    try:
        read_tables(path, lambda cells: bool(candidates(cells, "onset", Columns())), "an onset")
    except IctusError:
        return False
    return True


def _is_certain(path: Path, into: FolderLabels) -> bool:
    if path.suffix.lower() in _TUSZ or siena_list.NAME.fullmatch(path.name):
        return True
    first_rater = into.settings.strict and path.name.lower().endswith("_a1.tsv")
    return first_rater and headerless.is_seizeit1(path, read_text(path))


def _label_path(name: str, root: Path) -> Path:
    given = Path(name).expanduser()
    for path in (given, root / given):
        if path.exists():
            return path.absolute()
    raise IctusError(
        f"dataset.annotations: there is no file {given}. Give the table's path, "
        "from the working folder or from dataset.root."
    )


def _read_place(place: Path, into: FolderLabels) -> None:
    """Read one label file, or a folder of them."""
    if not place.is_dir():
        read_label_file(place, into, recording_of(place, into))
        return
    files = find_files(place, LABEL_SUFFIXES)
    files = [path for path in files if not _is_edf(path) or _is_annotation_file(path, into)]
    if not _read_all(files, into):
        raise IctusError(
            f"dataset.annotations: {place} holds no label file for the recordings in {into.root}. "
            "Give each the name of its recording, or name one table."
        )


def is_recorder_file(path: Path) -> bool:
    """Return whether a file has the suffix of a signal format, or of its markers."""
    return path.name.lower().endswith((*SIGNAL_SUFFIXES, ".vmrk"))


def _is_edf(path: Path) -> bool:
    return path.suffix.lower() in edf_header.SUFFIXES


def _is_annotation_file(path: Path, into: FolderLabels) -> bool:
    if not into.settings.strict or path in into.sources:
        return False
    with suppress(IctusError):
        return not edf_header.read_header(path).signals and bool(recording_of(path, into))
    return False


def _read_all(files: Sequence[Path], into: FolderLabels) -> bool:
    """Read those of `files` that label a recording, and return whether any did."""
    first_of: dict[Path, Path] = {}
    general: dict[Path, Path] = {}
    passed, count = [], len(into.label_files)
    for path in sorted(files, key=lambda path: LABEL_SUFFIXES.index(path.suffix.lower())):
        recording = recording_of(path, into)
        if recording and (first := first_of.setdefault(recording, path)) != path:
            raters = all(headerless.SEIZEIT1_NAME.fullmatch(p.name) for p in (first, path))
            spare = path.suffix.lower() == ".txt" or _is_edf(path) or raters
            if first.suffix.lower() not in _TUSZ and not spare:
                raise IctusError(f"{first} and {path} both label {recording.name}. Keep one.")
            text = "another label file of the same recording counts instead"
            into.notes.add(Topic.UNREAD, text, path.name)
            into.passed_over.append(path)
            continue
        before = {} if recording else {file: len(said.marks) for file, said in into.found.items()}
        try:
            if path.suffix.lower() in _TUSZ and not recording:
                raise NoHeader(path.name)
            read_label_file(path, into, recording)
        except NoHeader:
            if recording:
                raise
            passed.append(path.name)
            into.passed_over.append(path)
        if not recording:
            _check_one_opinion(path, before, general, into)
    into.notes.add(Topic.LABELS, "it labels no recording here, and is not read", passed)
    return len(into.label_files) > count


def _check_one_opinion(
    path: Path, before: Mapping[Path, int], first_of: dict[Path, Path], into: FolderLabels
) -> None:
    """Refuse two tables in a folder that mark the same seizure, as Helsinki's three raters do."""
    for recording, labels in into.found.items():
        count = before.get(recording, 0)
        if not (added := labels.marks[count:]):
            continue
        first, earlier = first_of.setdefault(recording, path), Coverage(labels.marks[:count])
        if first != path and any(earlier.touches(mark.onset_s, mark.end_s) for mark in added):
            into.notes.refuse(
                str(path),
                f"it marks a seizure of {recording.name} that {first.name} marks too",
                "Name the table that counts in dataset.annotations, or list several there in the "
                "order in which they correct each other.",
            )


def recording_of(path: Path, into: FolderLabels) -> Path | None:
    """Return the recording after which a label file is named, if there is one."""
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


def read_label_file(path: Path, into: FolderLabels, recording: Path | None) -> None:
    """Add what one file says to `into`. `recording` is the one that it is named after, if any."""
    only = recording or (next(iter(into.sources)) if len(into.sources) == 1 else None)
    text = "" if is_recorder_file(path) or is_workbook(path) else read_text(path)
    if is_recorder_file(path):
        if only is None:
            raise IctusError(
                f"{path} is named after no recording. Begin its name with that of its recording."
            )
        read_recorder_file(path, into, only)
    elif recording and re.match(r"\s*version ?= ?tse", text):
        take_table(_tse_table(path, text), path.parent, into, recording)
    elif re.search(r"(?im)^number of seizures in file", text):
        into.timed = True
        for listing in read_summary(path).values():
            if listing.marks or into.matches(listing.name, path.parent):
                file = into.file_called(listing.name, listing.where, path.parent)
                into.add_seizures(file, listing.marks)
    elif siena_list.is_siena_list(text):
        siena_list.read_siena_list(path, text, into)
    elif only and not into.settings.columns.onset and headerless.is_seizeit1(path, text):
        take_table(headerless.seizeit1_table(path, text), path.parent, into, only)
    else:
        _read_table(path, text, into, recording, only)
    into.label_files.append(path)


def _read_table(
    path: Path, text: str, into: FolderLabels, recording: Path | None, only: Path | None
) -> None:
    settings = into.settings
    numbered = headerless.numbered_table(path, settings.columns, settings.sheet)
    if numbered and (only or settings.columns.file):
        take_table(numbered, path.parent, into, only)
        return
    try:
        read_seizure_table(path, into, recording)
    except NoHeader as error:
        if settings.strict and read_epoch_labels(path, into, only):
            return
        if headerless.starts_with_numbers(text):
            raise NoHeader(
                f"{path} has no header row, so its columns are unclear. Add one, or give their "
                "places, as in dataset.columns.onset=1 dataset.columns.end=2."
            ) from error
        raise
    if only and settings.strict and (origin := _MNE_ORIGIN.search(text[:500])):
        _shift_from_origin(origin[1], path, into, only)


def _shift_from_origin(stated: str, path: Path, into: FolderLabels, recording: Path) -> None:
    """Apply `orig_time`: the onsets that MNE saves for a cropped recording count from before it."""
    source, labels = into.wanted(recording), into.of(recording)
    if not (source and source.start):
        return
    with suppress(ValueError):
        origin = datetime.fromisoformat(stated.strip()).replace(tzinfo=None)
        shift_s = (origin - source.start).total_seconds()
        if abs(shift_s) < 1e-3 or not labels.marks:
            return
        if all(0 <= mark.onset_s + shift_s < source.duration_s for mark in labels.marks):
            text = "its onsets count from its orig_time, which is not the recording's start"
            labels.marks = [
                Mark(mark.onset_s + shift_s, mark.end_s + shift_s, mark.where)
                for mark in labels.marks
            ]
        else:
            text = "its orig_time does not fit the recording, and is not used"
        into.notes.add(Topic.LABELS, text, path.name)


def _tse_table(path: Path, text: str) -> Table:
    """Parse the format of TUSZ's first releases: a version, then rows without a header."""
    lines = [(n, line.split()) for n, line in enumerate(text.split("\n"), 1)]
    rows = [Row(f"{path}, line {n}", [*cells, "", ""][:3]) for n, cells in lines if cells][1:]
    return Table(str(path), ("start", "stop", "label"), rows)
