"""Read an EEG-BIDS tree, such as SzCORE's or SeizeIT2, with each run's `_events.tsv`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.clocks import with_header_times
from ictus.data.corpora.corrections import read_corrections
from ictus.data.corpora.entries import (
    Entry,
    Gathered,
    check_embedded_seizures,
    embedded_marks,
    read_sources,
    with_lead_status,
)
from ictus.data.corpora.unread_files import check_unread_files
from ictus.data.folders import chosen_patients, find_files, root_of
from ictus.data.labels.folder_labels import FileLabels, FolderLabels
from ictus.data.labels.formats.bids_events import (
    read_run_events,
    recording_key,
    subject_of,
)
from ictus.data.labels.formats.bids_sidecars import (
    Sidecars,
    participant_subsets,
)
from ictus.data.labels.marks import OVERRUN_S, Mark
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.notes import Notes, Topic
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
    """Read the tree as a corpus."""
    return assemble(settings, gather(settings, {}))


def gather(settings: DatasetSettings, later: Mapping[Path, FileLabels]) -> Gathered:
    """Find the runs with their subjects and seizures. `later` holds a pool's corrections."""
    root = root_of(settings, "the top of a BIDS tree, which holds sub-01, sub-02 and so on")
    found = Gathered([], Notes(strict=settings.strict), root=root)
    signals, foreign = _signals(root, found.notes, settings.suffixes)
    wanted = settings.patients and [f"sub-{p.removeprefix('sub-')}" for p in settings.patients]
    people = one_name_each(str(subject_of(path)) for path in signals.values())
    kept = chosen_patients(people.values(), wanted)
    beside = [path for path in raw_files(root, ("",)) if path.parent not in foreign]
    events, codes, about_channels = (
        [path for path in beside if path.name.lower().endswith(ending)]
        for ending in ("events.tsv", "events.json", "channels.tsv")
    )
    inherited, levels, channels = Sidecars(events), Sidecars(codes), Sidecars(about_channels)
    named = by_recording([path for path in events if subject_of(path)])
    chosen = [path for path in signals.values() if people[str(subject_of(path))] in kept]
    listing = root / "participants.tsv"
    subsets = participant_subsets(listing) if listing.is_file() else {}
    folders, parser = subsets_of_folders(root, chosen), LabelParser(settings)
    sources = read_sources(chosen, settings, found.skipped)
    every = dict.fromkeys(signals.values()) | sources
    corrections = read_corrections(settings, root, every, later, found)
    used = set()
    for path, file in sources.items():
        table = named.get(recording_key(path)) or inherited.of(path)
        used.add(table)
        if file is None:
            continue
        file = with_lead_status(file, channels.of(path), settings, found)
        marks: Sequence[Mark] | None
        if path in corrections:
            marks = corrections[path].marks
        else:
            marks = _seizures_of(file, table, levels.all_of(path), parser, settings, found)
        if marks is not None:
            subject = people[str(subject_of(path))]
            subset = subsets.get(subject) or folders[path]
            found.entries.append(Entry(file, file.name, subject, marks, subset=subset))
    alone = [path.name for key, path in named.items() if key not in signals and path not in used]
    found.notes.add(Topic.LABELS, "it has events, but no EEG file", alone)
    labelled = {path: FileLabels(timed=True) for path in every}
    others = set(beside).difference(events, codes)
    if others := {p for p in others if subject_of(p) and not _is_other_modality(p)}:
        labels = FolderLabels(root, every, settings, found.notes, labelled)
        check_unread_files(labels, found, sorted(others))
    partial = settings.name == "seizeit2" or _differ_behind_the_ears(found.entries)
    return replace(found, entries=with_header_times(found.entries, found.notes), partial=partial)


def _seizures_of(
    file: Source,
    table: Path | None,
    sidecars: Sequence[Path],
    parser: LabelParser,
    settings: DatasetSettings,
    found: Gathered,
) -> Sequence[Mark] | None:
    """Return a run's seizures, or None if its file is damaged and left out."""
    marks: Sequence[Mark] | None
    if table:
        events = read_run_events(table, settings, parser, file, sidecars)
        marks = events.marks
        found.notes += events.notes
        found.label_files += [table, *sidecars]
        if events.duration_s is not None and abs(events.duration_s - file.duration_s) > OVERRUN_S:
            detail = f"{events.duration_s:g} s against {file.duration_s:g} s"
            found.notes.add(
                Topic.LABELS, "it misstates its recording's length", table.name, [detail]
            )
        check_embedded_seizures(file, marks, parser, found.notes, labelled=True)
    elif (marks := embedded_marks(file, parser, settings, found)) is None:
        return None
    elif not marks:
        found.notes.add(Topic.LABELS, "no events file, so counted as seizure-free", file.path.name)
    task = re.search(r"_task-([^_]+)", file.name)
    meaning = parser.meaning(task[1] if task else "")
    if not marks and meaning.sense is Sense.SEIZURE and "ictal" in meaning.words:
        found.notes.refuse(
            str(table or file.path),
            "its task is called ictal, but none of its events is known to be a seizure",
            "Name the words that mark one in dataset.seizure_words, or list this run in a table "
            "at dataset.annotations, on a row without times if it has no seizure.",
        )
    return marks


def _differ_behind_the_ears(entries: Sequence[Entry]) -> bool:
    """Return whether the recordings differ only in their behind-the-ear channels.

    SeizeIT2 records two of three channels, according to the side of a patient's seizures.
    """
    worn = [set(file.eeg_channels()) for file in {e.file.leads: e.file for e in entries}.values()]
    wearable = all(name.startswith(("BTE", "CROSS")) for names in worn for name in names)
    return bool(worn) and wearable and not set.intersection(*worn)


def _signals(
    root: Path, notes: Notes, only: Sequence[str] | None
) -> tuple[dict[str, Path], set[Path]]:
    """Return the EEG files by recording, and the folders that hold only other modalities."""
    twins = Notes()
    raw = [path for path in signal_files(root, twins, only) if _is_raw(path, root)]
    paths = [path for path in raw if subject_of(path)]
    strays = [path.name for path in raw if not subject_of(path)]
    notes.add(Topic.UNREAD, "it belongs to no subject, and is not read", strays)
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
        text = f"{len(others)} recordings of other modalities are not read"
        notes.add(Topic.UNREAD, text, items=kinds)
    notes += twins
    eeg = [path for path in paths if path not in others]
    return by_recording(eeg), {path.parent for path in others} - {path.parent for path in eeg}


def is_tree(root: Path) -> bool:
    """Return whether a folder looks like the top of a BIDS tree."""
    return any(root.glob("sub-*/**/sub-*_events.tsv")) or (
        (root / "dataset_description.json").exists() and any(root.glob("sub-*"))
    )


def raw_files(root: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Find a tree's files about EEG, without those in `derivatives` and `sourcedata`."""
    paths = find_files(root, suffixes)
    return [
        p
        for p in paths
        if _is_raw(p, root) and (p.parent == root or p.parent.name not in _OTHER_MODALITIES)
    ]


def _is_raw(path: Path, root: Path) -> bool:
    return path.relative_to(root).parts[0] not in _COPIES


def _is_other_modality(path: Path) -> bool:
    """Return whether a file is not EEG, by its folder's name and the end of its own."""
    ending = stem_of(path).rpartition("_")[2].lower()
    return ending not in ("eeg", "ieeg") and (
        ending in _OTHER_MODALITIES
        or ending == path.parent.name.lower() != path.stem.lower()
        or path.parent.name in _OTHER_MODALITIES
    )


def by_recording(paths: Iterable[Path]) -> dict[str, Path]:
    """Index files by the recording that they belong to, and refuse two for one."""
    found: dict[str, Path] = {}
    for path in paths:
        if (other := found.setdefault(recording_key(path), path)) != path:
            raise IctusError(f"{other} and {path} name the same recording. Rename or remove one.")
    return found
