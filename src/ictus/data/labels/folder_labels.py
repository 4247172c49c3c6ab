"""Collect what label files say, and find the recording that a name in them means."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from unicodedata import normalize

from ictus.base.errors import IctusError
from ictus.data.labels.marks import Mark
from ictus.data.labels.text.meaning import LabelParser
from ictus.data.notes import Notes, listed
from ictus.data.patient_names import person_key
from ictus.data.settings import FolderSettings
from ictus.data.signals.source import Source, stem_of
from ictus.data.subsets import SubsetName

_COMPANIONS = {".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",), ".lay": (".dat",)}

Parts = tuple[str, ...]


@dataclass
class FileLabels:
    """What is said about one file."""

    patient: str | None = None
    subset: SubsetName | None = None
    marks: list[Mark] = field(default_factory=list)
    timed: bool = False
    """Whether a label file with times names it, so that `marks` are all of its seizures."""


@dataclass
class FolderLabels:
    """What the label files that were read so far say about a folder's recordings."""

    root: Path
    sources: Mapping[Path, Source | None]
    """The recordings below `root`; None stands for one that cannot be read."""
    settings: FolderSettings
    notes: Notes
    found: dict[Path, FileLabels] = field(default_factory=dict)
    corrected: Collection[Path] = ()
    """The recordings whose seizures a later source gives, so that theirs need not be read here."""
    label_files: list[Path] = field(default_factory=list)
    """Those that have been read."""
    passed_over: list[Path] = field(default_factory=list)
    """Those that were not read, and have a note that says why."""
    timed: bool = False
    """Whether any label file has times, so that the recordings' own annotations are not needed."""
    patient_heading: str | None = None

    @cached_property
    def parser(self) -> LabelParser:
        """Return the parser for this corpus's words."""
        return LabelParser(self.settings)

    def of(self, path: Path) -> FileLabels:
        """Return the labels of a recording, which start out empty."""
        return self.found.setdefault(path, FileLabels())

    def blank(self) -> "FolderLabels":
        """Return an empty collection for the same recordings, for trying out a label file."""
        empty = FolderLabels(
            self.root, self.sources, self.settings, Notes(strict=self.notes.strict)
        )
        empty.parser, empty._index = self.parser, self._index
        return empty

    def add_seizures(self, path: Path, marks: Sequence[Mark] = ()) -> None:
        """Record that a label file with times names this recording, and add its seizures."""
        self.timed = self.of(path).timed = True
        self.of(path).marks += marks

    def wanted(self, path: Path) -> Source | None:
        """Return a recording whose seizures are to be read, and None for any other."""
        return None if path in self.corrected else self.sources[path]

    def matches(self, name: str, near: Path) -> Sequence[Path]:
        """Find the recordings that `name` may mean, in a label file in the folder `near`."""
        parts = parts_of(name)
        inner = (
            parts_of(near.relative_to(self.root).as_posix())
            if near.is_relative_to(self.root)
            else ()
        )
        found = self._index.get(("/", *inner, *parts)) or self._index.get(("/", *parts))
        found = found or self._index.get(parts, [])
        # A longer path, perhaps from another machine, counts if it leads through the root's name.
        for depth, part in enumerate(parts):
            if not found and (part,) == parts_of(self.root.name):
                found = self._index.get(("/", *parts[depth + 1 :]), [])
        return found

    def file_called(self, name: str, where: str, near: Path, patient: str = "") -> Path:
        """Return the one recording that `name` means, or refuse the row at `where`."""
        if not name:
            raise IctusError(f"{where} names no file. Fill in that cell on every row.")
        found = self.matches(name, near)
        if len(found) > 1 and patient:
            key = person_key(patient)
            theirs = [p for p in found if key in map(person_key, p.relative_to(self.root).parts)]
            found = theirs or found
        if not found and len(name.encode()) < 200 and (self.root / name).is_file():
            raise IctusError(
                f"{where} names {name!r}, which is not among the recordings that ictus reads. "
                "Export it as EDF, or remove the row."
            )
        if not found:
            raise IctusError(
                f"{where} names {name[:200]!r}, which is not in {self.root}. "
                "Mend the name, add the file or remove the row."
            )
        if len(found) > 1:
            choices = listed([path.relative_to(self.root).as_posix() for path in found])
            raise IctusError(f"{where}: {name} may be any of {choices}. Give its full path.")
        return found[0]

    @cached_property
    def _index(self) -> dict[Parts, list[Path]]:
        """The files under every ending of their paths, with and without the suffix."""
        index: dict[Parts, list[Path]] = {}
        for path in self.sources:
            stem = stem_of(path)
            others = (stem + suffix for suffix in _COMPANIONS.get(path.suffix.lower(), ()))
            for name in dict.fromkeys((path.name, stem, stem.removesuffix("_raw"), *others)):
                parts = (*parts_of(path.parent.relative_to(self.root).as_posix()), *parts_of(name))
                index.setdefault(("/", *parts), []).append(path)
                for depth in range(len(parts)):
                    index.setdefault(parts[depth:], []).append(path)
        return index


def parts_of(name: str) -> Parts:
    """Split a path into parts that compare equal on every operating system."""
    # macOS and Windows compose accents differently, and neither tells upper case from lower.
    parts = normalize("NFKC", name).casefold().replace("\\", "/").split("/")
    return tuple(part for part in parts if part not in ("", "."))
