"""Open a signal file of any format, which its suffix tells."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.data.folders import find_files
from ictus.data.notes import Notes, Topic, grouped, listed
from ictus.data.recording import Recording
from ictus.data.signals import bonn_text, kaggle_clip
from ictus.data.signals.checks import probe
from ictus.data.signals.edf import header as edf_header
from ictus.data.signals.edf import source as edf
from ictus.data.signals.edf.annotations import read_annotations
from ictus.data.signals.source import (
    ABSENT,
    DERIVED,
    Annotation,
    AnnotationsOnly,
    BrokenFile,
    Source,
    stem_of,
)
from ictus.data.signals.via_mne import source as mne_raw

SUFFIXES = (*edf_header.SUFFIXES, *mne_raw.FORMATS)
FORMAT_NAMES = ", ".join(dict.fromkeys(("EDF", "BDF", *mne_raw.FORMATS.values())))

TAKEN_FOR_A_COPY = "taken for a copy of another file of that name"

_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".dat": ".lay"}
_NIHON_MARKS = (b"EEG-", b"QI-4", b"DAE-")


@dataclass(frozen=True)
class Opened:
    """A file as a detector needs it."""

    recordings: Sequence[Recording]
    """Its unbroken stretches, each with its `offset_s` on the file's own clock."""
    duration_s: float
    """On that clock, so with the gaps."""
    started: datetime | None = None
    warnings: Sequence[str] = ()
    """What `ictus data check` would say of its header, units and samples."""


def open_stretches(source: Any, channels: Sequence[str], *, partial: bool = False) -> Opened:
    """Open the `channels` of a path or an `mne.io.Raw`. With `partial`, any two will do."""
    if mne_raw.is_raw(source):
        file: Source = mne_raw.from_raw(source)
    elif (path := Path(source)).suffix.lower() in (".txt", ".mat"):
        recording = open_signal(path, channels, partial=partial)
        return Opened([recording], recording.duration_s)
    else:
        file = read_source(path)
    recipes = file.recipes(channels, partial=partial)
    recordings = file.recordings(channels, recipes)
    # Deriving channels is routine, and absent ones are for the caller to report.
    notes = [n for n in file.channel_notes(channels, recipes) if n.text not in (DERIVED, ABSENT)]
    notes += probe(max(recordings, key=lambda recording: recording.samples), file.path.name)
    lines = [str(group) for group in grouped([*file.notes, *notes]) if group.topic is Topic.SIGNAL]
    return Opened(recordings, file.duration_s, file.start, lines)


def open_signal(path: Path, channels: Sequence[str], *, partial: bool = False) -> Recording:
    """Open the `channels` of a file without gaps. With `partial`, any two will do."""
    if path.suffix.lower() == ".mat":
        return kaggle_clip.open_clip(path, channels, partial=partial)
    if path.suffix.lower() == ".txt":
        if len(channels) != 1:
            raise IctusError(f"{path} holds one channel; this detector needs {len(channels)}.")
        return bonn_text.open_text(path)
    file = read_source(path)
    if len(file.stretches) > 1:
        raise IctusError(f"{path} has gaps, so it is {len(file.stretches)} recordings, not one.")
    return file.recordings(channels, file.recipes(channels, partial=partial))[0]


def read_annotation_file(path: Path, rate_hz: float) -> tuple[list[Annotation], datetime | None]:
    """Read only the annotations of a recorder's file, with its start if it states one.

    `rate_hz` is that of the recording, for a file that counts samples.
    """
    if path.suffix.lower() in edf_header.SUFFIXES:
        file = edf_header.read_header(path)
        return read_annotations(file), file.start
    if path.name.lower().endswith((".lay", ".vmrk", "annot.fif")):
        return mne_raw.read_markers(path, rate_hz), None
    source = read_source(path)
    return source.annotations(), source.start


def read_source(path: Path, *, recover: bool = True) -> Source:
    """Read a signal file's header. Any file of a format that has several stands for them all.

    Without `recover`, what MNE drops from a file stays lost, and acquisition skips count as signal.
    """
    header = path.with_suffix(_HEADER_OF.get(path.suffix.lower(), path.suffix))
    path = header if header.exists() else path
    if path.name.lower().endswith(tuple(mne_raw.FORMATS)):
        if not path.is_file():
            raise BrokenFile(f"There is no file {path}.")
        if recover and path.name.lower().endswith(("-annot.fif", "_annot.fif")):
            raise AnnotationsOnly(f"{path} holds annotations but no signal. Use its recording.")
        return mne_raw.read_source(path, recover=recover)
    return edf.read_source(path)


def signal_files(root: Path, notes: Notes, only: Sequence[str] | None = None) -> list[Path]:
    """Find one file for each recording below `root`. Of an export and its original, EDF is read."""
    suffixes = tuple(f".{suffix.lower().lstrip('*.')}" for suffix in only or SUFFIXES)
    if unknown := [suffix for suffix in suffixes if suffix not in SUFFIXES]:
        raise IctusError(
            f"dataset.suffixes: {unknown[0]} is not read. Choose from {listed(SUFFIXES, 20)}."
        )
    paths = [p for p in find_files(root, suffixes) if p.suffix.lower() != ".eeg" or _is_nihon(p)]
    best: dict[tuple[Path, str], Path] = {}
    for path in sorted(paths, key=lambda path: path.suffix.lower() not in edf_header.SUFFIXES):
        best.setdefault((path.parent, stem_of(path).casefold()), path)
    kept = []
    for path in paths:
        twin = best[path.parent, stem_of(path).casefold()]
        if twin == path or path.suffix.lower() in edf_header.SUFFIXES:
            kept.append(path)
        else:
            notes.add(Topic.UNREAD, TAKEN_FOR_A_COPY, path.name)
    return kept


def _is_nihon(path: Path) -> bool:
    """Return whether a file is Nihon Kohden's. BrainVision's samples have the same suffix."""
    with path.open("rb") as file:
        return file.read(4) in _NIHON_MARKS
