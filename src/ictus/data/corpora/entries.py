"""What a layout finds in a folder: signal files, each with its patient and its seizures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.folders import listed, natural_order
from ictus.data.labels.marks import Mark
from ictus.data.labels.text.meaning import LabelParser
from ictus.data.labels.text.pairing import seizures_in, unusual_texts
from ictus.data.recording import Subset
from ictus.data.settings import DatasetSettings
from ictus.data.signals.opening import read_source
from ictus.data.signals.source import BrokenFile, Source


@dataclass(frozen=True, eq=False)
class Entry:
    """A file, and what its corpus says about it."""

    file: Source
    name: str
    patient: str | None
    marks: Sequence[Mark]
    start_s: float | None = None
    corpus: str | None = None
    subset: Subset | None = None
    only: Sequence[str] | None = None
    """The channels that may be taken from it, if not all."""

    def may_use(self, channel: str) -> bool:
        return self.only is None or channel in self.only


@dataclass
class Gathered:
    entries: list[Entry]
    oddities: list[str]
    channels: Sequence[str] | None = None
    """The layout's usual ones."""
    skipped: list[str] = field(default_factory=list)
    partial: bool = False
    """Whether the layout's recordings differ in their channels by design."""


def read_sources(
    paths: Iterable[Path], settings: DatasetSettings, skipped: list[str]
) -> dict[Path, Source | None]:
    """Each file's header, or None for a broken one, unless none is sound."""
    sources: dict[Path, Source | None] = {}
    broken = []
    for path in paths:
        try:
            if not path.exists():
                raise BrokenFile(f"{path} is a link to a file that is not there. Fetch it.")
            sources[path] = read_source(path)
        except BrokenFile as error:
            sources[path] = None
            broken.append(error)
    if broken and len(broken) == len(sources):
        raise broken[0]
    skipped += [leave_out(error, settings) for error in broken]
    # A long FIF recording goes on in further files, which its first one reads.
    continued = {part for source in sources.values() if source for part in source.continued_in}
    return {
        path: source
        for path, source in sources.items()
        if not continued or path.resolve() not in continued
    }


def embedded_marks(
    file: Source, parser: LabelParser, settings: DatasetSettings, found: Gathered
) -> list[Mark] | None:
    """The seizures among a file's own annotations, or None if damage has it left out."""
    try:
        annotations = file.annotations()
    except BrokenFile as error:
        found.skipped.append(leave_out(error, settings))
        return None
    marks, others = seizures_in(annotations, str(file.path), parser)
    unusual = unusual_texts(annotations, parser)
    for texts, fate in ((others, "not counted"), (unusual, "counted")):
        if texts:
            found.oddities.append(f"{file.path.name}: {fate} as seizures: {listed(sorted(texts))}")
    return marks


def leave_out(error: BrokenFile, settings: DatasetSettings) -> str:
    """The reason to skip a broken file, unless the settings forbid that."""
    # A broken file of CHB-MIT is a broken download, and that can be mended.
    if (settings.broken_files or ("error" if settings.name == "chbmit" else "skip")) == "error":
        raise IctusError(f"{error} Or leave it out with dataset.broken_files=skip.") from error
    return str(error)


def header_clock(entries: Sequence[Entry]) -> list[float] | None:
    """Each file's start in seconds, if the headers' dates can put these files in order."""
    starts = [entry.file.start for entry in entries if entry.file.start is not None]
    # Anonymisers give all files one date, and a start shared by two files betrays that.
    if len(set(starts)) < len(entries):
        return None
    return [(start - datetime(1985, 1, 1)).total_seconds() for start in starts]


def with_header_times(entries: Sequence[Entry]) -> list[Entry]:
    """The entries with `start_s` set for each patient whose headers give it."""
    timed = []
    for own in by_patient(entries):
        clock = header_clock(own)
        timed += [replace(e, start_s=s) for e, s in zip(own, clock, strict=True)] if clock else own
    return timed


def by_patient(entries: Sequence[Entry]) -> list[list[Entry]]:
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.patient or "", []).append(entry)
    return [groups[patient] for patient in sorted(groups, key=natural_order)]
