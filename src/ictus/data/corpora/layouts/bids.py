"""EEG-BIDS trees, such as SzCORE's and SeizeIT2: each recording beside its `_events.tsv`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.entries import (
    Entry,
    Gathered,
    embedded_marks,
    read_sources,
    with_header_times,
)
from ictus.data.folders import chosen_patients, find_files, listed, root_of
from ictus.data.labels.formats.bids_events import EventsFile, read_events, recording_key, subject_of
from ictus.data.labels.formats.bids_sidecars import (
    Sidecars,
    participant_subsets,
    with_channel_table,
)
from ictus.data.labels.marks import OVERRUN_S, Mark
from ictus.data.labels.text.meaning import LabelParser
from ictus.data.patient_names import one_name_each
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings
from ictus.data.signals.opening import signal_files
from ictus.data.signals.source import Source, stem_of
from ictus.data.subsets import subsets_of_folders

_COPIES = ("derivatives", "sourcedata")
_OTHER_MODALITIES = (
    *("ecg", "ekg", "emg", "eog", "mov", "motion", "acc", "resp", "ppg", "eda", "physio", "beh"),
    *("meg", "nirs", "func", "anat", "dwi", "fmap", "pet"),
)


def load(settings: DatasetSettings) -> Corpus:
    return assemble(settings, gather(settings))


def gather(settings: DatasetSettings) -> Gathered:
    root = root_of(settings, "the top of a BIDS tree, which holds sub-01, sub-02 and so on")
    found = Gathered([], [])
    signals, foreign = _signals(root, found.oddities, settings.suffixes)
    wanted = settings.patients and [f"sub-{p.removeprefix('sub-')}" for p in settings.patients]
    people = one_name_each(str(subject_of(path)) for path in signals.values())
    kept = chosen_patients(people.values(), wanted)
    beside = raw_files(root, ("events.tsv", "events.json", "channels.tsv"))
    beside = [path for path in beside if path.parent not in foreign]
    events, codes, about_channels = (
        [path for path in beside if path.name.lower().endswith(ending)]
        for ending in ("events.tsv", "events.json", "channels.tsv")
    )
    inherited, levels, channels = Sidecars(events), Sidecars(codes), Sidecars(about_channels)
    named = by_recording([path for path in events if subject_of(path)])
    chosen = [path for path in signals.values() if people[str(subject_of(path))] in kept]
    listing = root / "participants.tsv"
    sides = participant_subsets(listing) if listing.is_file() else {}
    folders, parser = subsets_of_folders(root, chosen), LabelParser(settings)
    used, unlabelled = set(), []
    for path, file in read_sources(chosen, settings, found.skipped).items():
        table = named.get(recording_key(path)) or inherited.of(path)
        used.add(table)
        if file is None:
            continue
        if about := channels.of(path):
            file = with_channel_table(file, about)
        if settings.bad_channels == "use":
            file = file.with_bad_channels()
        marks: Sequence[Mark] | None
        if table:
            stated = read_events(table, settings, file, parser, levels.of(path))
            marks = _marks(stated, table, file, found.oddities)
        elif (marks := embedded_marks(file, parser, settings, found)) is None:
            continue
        elif not marks:
            unlabelled.append(path.name)
        subject = people[str(subject_of(path))]
        side = sides.get(subject) or folders[path]
        found.entries.append(Entry(file, file.name, subject, marks, subset=side))
    if unlabelled:
        found.oddities.append(f"{listed(unlabelled)}: no events file, so counted as seizure-free")
    if alone := [p.name for key, p in named.items() if key not in signals and p not in used]:
        found.oddities.append(f"{listed(alone)}: events, but no EEG file")
    partial = settings.name == "seizeit2" or _differ_behind_the_ears(found.entries)
    return replace(found, entries=with_header_times(found.entries), partial=partial)


def _differ_behind_the_ears(entries: Sequence[Entry]) -> bool:
    """SeizeIT2 records two of three channels, according to the side of a patient's seizures."""
    worn = [set(file.eeg_channels()) for file in {e.file.leads: e.file for e in entries}.values()]
    wearable = all(name.startswith(("BTE", "CROSS")) for own in worn for name in own)
    return bool(worn) and wearable and not set.intersection(*worn)


def _signals(
    root: Path, oddities: list[str], only: Sequence[str] | None
) -> tuple[dict[str, Path], set[Path]]:
    """The EEG files by recording, and the folders that hold only other modalities."""
    twins: list[str] = []
    paths = [
        path for path in signal_files(root, twins, only) if _is_own(path, root) and subject_of(path)
    ]
    others = {path for path in paths if _is_other_modality(path)}
    if any(path.parent.name == "eeg" for path in paths):
        others |= {path for path in paths if path.parent.name == "ieeg"}
    if len(others) == len(paths):
        raise IctusError(
            f"dataset.root: {root} holds no files like sub-01/ses-01/eeg/sub-01_…_eeg.edf. "
            "Name the top of a BIDS tree, or use dataset=folder for a plain folder."
        )
    if others:
        kinds = sorted({stem_of(path).rpartition("_")[2] for path in others})
        oddities.append(
            f"{len(others)} recordings of other modalities are not read: {listed(kinds)}"
        )
    oddities += twins
    own = [path for path in paths if path not in others]
    return by_recording(own), {path.parent for path in others} - {path.parent for path in own}


def _marks(events: EventsFile, table: Path, file: Source, oddities: list[str]) -> Sequence[Mark]:
    oddities += events.oddities
    if events.duration_s is not None and abs(events.duration_s - file.duration_s) > OVERRUN_S:
        oddities.append(
            f"{table.name} states {events.duration_s:g} s, "
            f"but its recording lasts {file.duration_s:g} s"
        )
    return events.marks


def is_tree(root: Path) -> bool:
    return any(root.glob("sub-*/**/sub-*_events.tsv")) or (
        (root / "dataset_description.json").exists() and any(root.glob("sub-*"))
    )


def raw_files(root: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """A tree's own files about EEG, without the copies that BIDS lets it keep."""
    paths = find_files(root, suffixes)
    return [
        p
        for p in paths
        if _is_own(p, root) and (p.parent == root or p.parent.name not in _OTHER_MODALITIES)
    ]


def _is_own(path: Path, root: Path) -> bool:
    return path.relative_to(root).parts[0] not in _COPIES


def _is_other_modality(path: Path) -> bool:
    """A folder is named after its modality, and so is the end of each name in it."""
    ending = stem_of(path).rpartition("_")[2].lower()
    return ending not in ("eeg", "ieeg") and (
        ending in _OTHER_MODALITIES
        or ending == path.parent.name.lower() != path.stem.lower()
        or path.parent.name in _OTHER_MODALITIES
    )


def by_recording(paths: Iterable[Path]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in paths:
        if (other := found.setdefault(recording_key(path), path)) != path:
            raise IctusError(f"{other} and {path} name the same recording. Rename or remove one.")
    return found
