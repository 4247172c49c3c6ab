"""A lab's table of seizures: a row each, with `file`, `onset`, `duration` or `end`, `patient`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from unicodedata import normalize

from ictus.base.errors import IctusError
from ictus.data.folders import listed
from ictus.data.labels.events_tsv import BACKGROUND
from ictus.data.labels.marks import Mark
from ictus.data.labels.spreadsheet import Row, Table, read_table

_COLUMNS = {
    "file": ("filename", "recording", "path", "edf"),
    "onset": ("start", "onsettime", "starttime"),
    "duration": (),
    "end": ("stop", "endtime", "stoptime", "offset"),
    "patient": ("patientid", "subject", "subjectid", "participantid"),
    "type": ("eventtype", "label"),
}
_TIMES = ("onset", "duration", "end")


@dataclass
class Annotated:
    """What the table says about one file."""

    patient: str | None = None
    marks: list[Mark] = field(default_factory=list)
    kinds: set[str] = field(default_factory=set)
    """What a `type` column calls the rows that count as seizures."""


def read_annotation_table(path: Path, root: Path, files: Sequence[Path]) -> dict[Path, Annotated]:
    """The table's rows by file, where `files` are the recordings below `root`."""
    table = read_table(path, _COLUMNS, ("file", "onset"), _TIMES)
    if not table.columns & {"duration", "end"}:
        raise IctusError(f"{path} has neither a duration nor an end column. Add one, in seconds.")
    index = _index(root, files)
    found: dict[Path, Annotated] = {}
    spellings: dict[str, str] = {}
    for row in table.rows:
        annotated = found.setdefault(_file_of(row, index, root), Annotated())
        if row["patient"]:
            # P01 and p01 are one person: taking them for two would leak across a split.
            patient = spellings.setdefault(row["patient"].casefold(), row["patient"])
            if annotated.patient not in (None, patient):
                raise IctusError(
                    f"{row.where} gives {row['file']} to patient {patient}, and an earlier row "
                    f"to {annotated.patient}. Mend one of them."
                )
            annotated.patient = patient
        if mark := _mark(table, row):
            annotated.marks.append(mark)
            annotated.kinds.add(row["type"])
    return found


def _mark(table: Table, row: Row) -> Mark | None:
    onset_s, duration_s, end_s = (table.seconds(row, column) for column in _TIMES)
    if (onset_s, duration_s, end_s) == (None, None, None) or row["type"].lower() in BACKGROUND:
        return None
    if onset_s is not None and duration_s is not None:
        if end_s is not None and abs(onset_s + duration_s - end_s) > 1:
            raise IctusError(f"{row.where}: onset plus duration is not the end. Mend one of them.")
        end_s = onset_s + duration_s
    if onset_s is None or end_s is None:
        raise IctusError(
            f"{row.where}: a seizure needs an onset, and a duration or an end. "
            "Fill them in, or leave all empty for a file without seizures."
        )
    return Mark(onset_s, end_s, row.where)


def _parts(name: str) -> tuple[str, ...]:
    # macOS and Windows compose accents differently, and neither tells upper case from lower.
    parts = normalize("NFKC", name).casefold().replace("\\", "/").split("/")
    return tuple(part for part in parts if part not in ("", "."))


def _index(root: Path, files: Sequence[Path]) -> dict[tuple[str, ...], list[Path]]:
    """The files under every ending of their paths, with and without the suffix."""
    index: dict[tuple[str, ...], list[Path]] = {}
    for path in files:
        for spelling in (path, path.with_suffix("")):
            parts = _parts(spelling.relative_to(root).as_posix())
            index.setdefault(("/", *parts), []).append(path)
            for depth in range(len(parts)):
                index.setdefault(parts[depth:], []).append(path)
    return index


def _file_of(row: Row, index: dict[tuple[str, ...], list[Path]], root: Path) -> Path:
    if not row["file"]:
        raise IctusError(f"{row.where} names no file. Fill in that cell on every row.")
    parts = _parts(row["file"])
    matches = index.get(("/", *parts)) or index.get(parts, [])
    # A longer path, perhaps from another machine, counts if it leads through the root's name.
    for depth, part in enumerate(parts):
        if not matches and (part,) == _parts(root.name):
            matches = index.get(("/", *parts[depth + 1 :]), [])
    if len(matches) > 1 and row["patient"]:
        own = [path for path in matches if row["patient"] in path.relative_to(root).parts]
        matches = own or matches
    if not matches:
        raise IctusError(
            f"{row.where} names {row['file'][:200]!r}, which is not in {root}. "
            "Mend the name, add the file or remove the row."
        )
    if len(matches) > 1:
        choices = listed([path.relative_to(root).as_posix() for path in matches])
        raise IctusError(f"{row.where}: {row['file']} may be any of {choices}. Give its full path.")
    return matches[0]
