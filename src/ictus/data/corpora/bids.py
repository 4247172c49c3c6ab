"""BIDS trees in SzCORE's layout: each `_eeg.edf` beside its `_events.tsv`."""

from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.assembly import Entry, Gathered, assemble, with_header_times
from ictus.data.folders import chosen_patients, find_files, listed, root_of
from ictus.data.labels.events_tsv import read_events, recording_key, subject_of
from ictus.data.labels.marks import OVERRUN_S
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings
from ictus.data.signals.edf_header import SUFFIXES, read_header


def load(settings: DatasetSettings) -> Corpus:
    return assemble(settings, gather(settings))


def gather(settings: DatasetSettings) -> Gathered:
    root = root_of(settings, "the top of a BIDS tree, which holds sub-01, sub-02 and so on")
    paths = [path for path in raw_files(root, (*SUFFIXES, "_events.tsv")) if subject_of(path)]
    signals = by_recording([path for path in paths if path.suffix.lower() in SUFFIXES])
    if not signals:
        raise IctusError(
            f"dataset.root: {root} holds no files like sub-01/ses-01/eeg/sub-01_…_eeg.edf. "
            "Name the top of a BIDS tree, or use dataset=edf for a plain folder."
        )
    wanted = settings.patients and [f"sub-{p.removeprefix('sub-')}" for p in settings.patients]
    kept = chosen_patients(map(subject_of, signals.values()), wanted)
    tables = by_recording([path for path in paths if path.suffix.lower() == ".tsv"])
    oddities: list[str] = []
    if alone := [path.name for key, path in tables.items() if key not in signals]:
        oddities.append(f"{listed(alone)}: events, but no EDF file")
    entries = []
    for key, path in signals.items():
        if subject_of(path) not in kept:
            continue
        if key not in tables:
            raise IctusError(
                f"{path} has no {key}_events.tsv beside it. "
                "Add it; that of a recording without seizures has a single bckg row."
            )
        file, events = read_header(path), read_events(tables[key])
        oddities += events.oddities
        duration_s = file.records * file.record_s
        if events.duration_s is not None and abs(events.duration_s - duration_s) > OVERRUN_S:
            oddities.append(
                f"{tables[key].name} states {events.duration_s:g} s, "
                f"but its recording lasts {duration_s:g} s"
            )
        entries.append(Entry(file, path.stem, subject_of(path), events.marks))
    return Gathered(with_header_times(entries), oddities)


def is_tree(root: Path) -> bool:
    return any(root.glob("sub-*/**/*_events.tsv"))


def raw_files(root: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """A tree's own files, without the copies that BIDS lets it keep."""
    return [
        path
        for path in find_files(root, suffixes)
        if path.relative_to(root).parts[0] not in ("derivatives", "sourcedata")
    ]


def by_recording(paths: list[Path]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in paths:
        if (other := found.setdefault(recording_key(path), path)) != path:
            raise IctusError(f"{other} and {path} name the same recording. Rename or remove one.")
    return found
