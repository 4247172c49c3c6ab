"""Read a folder of signal files, with labels inside them, in a table or in files beside them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.clocks import with_header_times
from ictus.data.corpora.entries import (
    Entry,
    Gathered,
    check_embedded_seizures,
    embedded_marks,
    read_sources,
    with_lead_status,
)
from ictus.data.corpora.patients import find_patients
from ictus.data.corpora.unread_files import check_unread_files
from ictus.data.folders import chosen_patients, find_files, root_of
from ictus.data.labels.folder_labels import FileLabels, FolderLabels
from ictus.data.labels.formats.bids_sidecars import Sidecars
from ictus.data.labels.label_files import (
    TABLE_SUFFIXES,
    holds_seizure_times,
    read_sources_of_labels,
    read_unnamed_labels,
)
from ictus.data.labels.marks import Mark
from ictus.data.notes import Notes, Topic, listed
from ictus.data.recording import Corpus
from ictus.data.settings import EMBEDDED, DatasetSettings
from ictus.data.signals.opening import FORMAT_NAMES, signal_files
from ictus.data.signals.source import Source, stem_of
from ictus.data.subsets import subsets_of_folders

_LABEL_FILES = {"siena": "Seizures-list-PN00.txt", "tusz": "….csv_bi"}


def load(settings: DatasetSettings) -> Corpus:
    """Read the folder as a corpus."""
    return assemble(settings, gather(settings, {}))


def gather(
    settings: DatasetSettings, corrections: Mapping[Path, FileLabels], *, pooled: bool = False
) -> Gathered:
    """Find the recordings with their patients and seizures. `corrections` come from a pool."""
    root = root_of(settings, "a folder of EEG files")
    found = Gathered([], Notes(strict=settings.strict), root=root)
    if not (paths := signal_files(root, found.notes, settings.suffixes)):
        others = sorted({path.suffix.lower() for path in find_files(root, ("",))} - {""})
        raise IctusError(
            f"dataset.root: {root} holds no .edf or .bdf files, nor any other that ictus reads "
            f"({FORMAT_NAMES}){f', only {listed(others)}' if others else ''}. Name a folder that "
            "does, or export the recordings as EDF."
        )
    labels = FolderLabels(root, read_sources(paths, settings, found.skipped), settings, found.notes)
    files = {path: file for path, file in labels.sources.items() if file}
    _read_labels(labels, settings, corrections)
    patients = find_patients(files, labels, settings, found.notes)
    kept = chosen_patients(patients.values(), settings.patients)
    subsets = subsets_of_folders(root, files)
    channel_tables = Sidecars(find_files(root, ("_channels.tsv",)))
    for path, name in _names(root, files).items():
        if patients[path] not in kept:
            continue
        file, said = files[path], labels.found.get(path, FileLabels())
        marks = _seizures_of(file, corrections.get(path, said), labels, settings, found)
        if marks is None:
            continue
        file = with_lead_status(file, channel_tables.of(path), settings, found)
        subset = said.subset or subsets[path]
        found.entries.append(Entry(file, name, patients[path], marks, subset=subset))
    found.label_files += labels.label_files
    if pooled and not (labels.timed or settings.annotations or corrections):
        _refuse_unnamed_table(labels)
    check_unread_files(labels, found)
    if settings.name == "tusz" and not all(f.montage.gives(DOUBLE_BANANA) for f in files.values()):
        chains = DOUBLE_BANANA[:16]  # one of its three montages has no Fz or Pz
        found.channels = chains if all(f.montage.gives(chains) for f in files.values()) else None
    return replace(found, entries=with_header_times(found.entries, found.notes))


def _read_labels(
    labels: FolderLabels, settings: DatasetSettings, corrections: Mapping[Path, FileLabels]
) -> None:
    if settings.annotations:
        read_sources_of_labels(labels, corrections)
        return
    labels.corrected = set(corrections)
    read_unnamed_labels(labels)
    if settings.name in _LABEL_FILES and not labels.timed:
        raise IctusError(
            f"dataset.root: {labels.root} holds no label files like "
            f"{_LABEL_FILES[settings.name]}. Add them, or use dataset=folder."
        )


def _seizures_of(
    file: Source, said: FileLabels, labels: FolderLabels, settings: DatasetSettings, found: Gathered
) -> Sequence[Mark] | None:
    """Return a file's seizures, or None if it is damaged and left out."""
    embedded_count = not labels.timed or not set(settings.label_sources).isdisjoint(EMBEDDED)
    if embedded_count and not said.timed:
        return embedded_marks(file, labels.parser, settings, found)
    if not said.timed:
        text = "it is not in the table, so it counts as seizure-free"
        found.notes.add(Topic.LABELS, text, file.path.name)
    if not embedded_count:
        check_embedded_seizures(file, said.marks, labels.parser, found.notes, labelled=said.timed)
    return said.marks


def _refuse_unnamed_table(labels: FolderLabels) -> None:
    for path in find_files(labels.root, TABLE_SUFFIXES):
        if path not in labels.label_files and holds_seizure_times(path):
            raise IctusError(
                f"{path} may list its seizures. Name it in the part's annotations, or call it "
                "seizures.csv."
            )


def _names(root: Path, paths: Collection[Path]) -> dict[Path, str]:
    """Return each file's stem, led by its folders where stems repeat."""
    stems = Counter(stem_of(path).casefold() for path in paths)
    owners: dict[str, Path] = {}
    names = {}
    for path in paths:
        stem = stem_of(path)
        folders = path.parent.relative_to(root).parts if stems[stem.casefold()] > 1 else ()
        names[path] = "_".join((*folders, stem))
        if (other := owners.setdefault(names[path].casefold(), path)) != path:
            raise IctusError(f"{other} and {path} would both be called {names[path]}. Rename one.")
    return names
