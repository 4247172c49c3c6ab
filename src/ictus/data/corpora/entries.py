"""Hold what a layout finds in a folder: signal files, each with its patient and seizures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.folders import natural_order
from ictus.data.labels.formats.bids_sidecars import with_channel_table
from ictus.data.labels.formats.edf_annotations import annotated_seizures
from ictus.data.labels.marks import OVERRUN_S, Coverage, Mark
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.notes import Notes, Topic
from ictus.data.settings import DatasetSettings
from ictus.data.signals.opening import read_source
from ictus.data.signals.source import AnnotationsOnly, BrokenFile, Source
from ictus.data.subsets import SubsetName


@dataclass(frozen=True, eq=False)
class Entry:
    """A file, and what its corpus says about it."""

    file: Source
    name: str
    patient: str | None
    marks: Sequence[Mark]
    start_s: float | None = None
    corpus: str | None = None
    subset: SubsetName | None = None
    only: Sequence[str] | None = None
    """The channels that may be taken from it, if not all."""

    def may_use(self, channel: str) -> bool:
        """Return whether this channel may be taken from the file."""
        return self.only is None or channel in self.only


@dataclass
class Gathered:
    """All that a layout found, before the channels are chosen and the seizures checked."""

    entries: list[Entry]
    notes: Notes
    channels: Sequence[str] | None = None
    """The layout's usual ones."""
    skipped: list[str] = field(default_factory=list)
    partial: bool = False
    """Whether the layout's recordings differ in their channels by design."""
    root: Path | None = None
    """The folder that holds the signal files, unless the user's code found them."""
    label_files: list[Path] = field(default_factory=list)


def read_sources(
    paths: Iterable[Path], settings: DatasetSettings, skipped: list[str]
) -> dict[Path, Source | None]:
    """Read each file's header. A broken file gets None, unless every file is broken."""
    sources: dict[Path, Source | None] = {}
    broken: list[BrokenFile] = []
    annotation_files: list[BrokenFile] = []
    for path in paths:
        try:
            if not path.exists():
                raise BrokenFile(f"{path} is a link to a file that is not there. Fetch it.")
            sources[path] = read_source(path, recover=settings.strict)
        except BrokenFile as error:
            if settings.strict and isinstance(error, AnnotationsOnly):
                annotation_files.append(error)  # it is a label file, and accounted for as one
                continue
            sources[path] = None
            broken.append(error)
    if (broken or annotation_files) and len(broken) == len(sources):
        raise broken[0] if broken else annotation_files[0]
    skipped += [leave_out(error, settings) for error in broken]
    # A long FIF recording goes on in further files, which its first one reads.
    continued = {part for source in sources.values() if source for part in source.continued_in}
    return {
        path: source
        for path, source in sources.items()
        if not continued or path.resolve() not in continued
    }


def with_lead_status(
    file: Source, table: Path | None, settings: DatasetSettings, found: Gathered
) -> Source:
    """Apply a file's `_channels.tsv`, if it has one, and then `dataset.bad_channels`."""
    if table:
        file = with_channel_table(file, table)
        found.label_files.append(table)
    return file.with_bad_channels() if settings.bad_channels == "use" else file


def embedded_marks(
    file: Source, parser: LabelParser, settings: DatasetSettings, found: Gathered
) -> list[Mark] | None:
    """Return the seizures in a file's annotations, or None if it is damaged and left out."""
    try:
        annotations = file.annotations()
    except BrokenFile as error:
        found.skipped.append(leave_out(error, settings))
        return None
    return annotated_seizures(annotations, file.path, file.duration_s, parser, found.notes)


def check_embedded_seizures(
    file: Source, marks: Sequence[Mark], parser: LabelParser, notes: Notes, *, labelled: bool
) -> None:
    """Account for seizures in a file's own annotations, where a label file takes their place.

    They are refused if no label file names the recording, since nobody has then overruled them.
    """
    try:
        annotations = file.annotations()
    except BrokenFile:
        notes.add(Topic.UNREAD, "its own annotations are damaged", file.path.name)
        return
    known = Coverage(marks)
    lost = [
        f"{text[:40]!r} at {at_s:g} s"
        for at_s, for_s, text in annotations
        if parser.meaning(text).sense is Sense.SEIZURE
        and not known.touches(at_s - OVERRUN_S, at_s + for_s + OVERRUN_S)
    ]
    if lost and not labelled and notes.strict:
        notes.refuse(
            str(file.path),
            f"its own annotations mark a seizure ({lost[0]}), but no label file names it",
            "Add it to the table, on a row without times if it has no seizure, or read its "
            "annotations too with 'dataset.annotations=[embedded,TABLE]'.",
        )
    if lost:
        text = "its own annotations mark seizures that its label file does not, which do not count"
        notes.add(Topic.LABELS, text, file.path.name, lost)


def leave_out(error: BrokenFile, settings: DatasetSettings) -> str:
    """Return the reason to skip a broken file, or refuse it if the settings say so."""
    # A broken file of CHB-MIT is a broken download, and that can be mended.
    if (settings.broken_files or ("error" if settings.name == "chbmit" else "skip")) == "error":
        raise IctusError(f"{error} Or leave it out with dataset.broken_files=skip.") from error
    return str(error)


def by_patient(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Group the entries by patient, in natural order."""
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.patient or "", []).append(entry)
    return [groups[patient] for patient in sorted(groups, key=natural_order)]
