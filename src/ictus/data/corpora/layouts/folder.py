"""A folder of signal files, with their labels inside them, in a table or in files beside them."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.entries import (
    Entry,
    Gathered,
    embedded_marks,
    read_sources,
    with_header_times,
)
from ictus.data.corpora.patients import find_patients
from ictus.data.folders import chosen_patients, find_files, listed, root_of
from ictus.data.labels.folder_labels import FileLabels, FolderLabels
from ictus.data.labels.formats.bids_sidecars import Sidecars, with_channel_table
from ictus.data.labels.label_files import holds_seizure_times, read_labels, read_unnamed_labels
from ictus.data.labels.marks import Mark
from ictus.data.recording import Corpus
from ictus.data.settings import NO_LABEL_FILES, DatasetSettings
from ictus.data.signals.opening import FORMAT_NAMES, signal_files
from ictus.data.signals.source import stem_of
from ictus.data.subsets import subsets_of_folders

_OWN_LABELS = {"siena": "Seizures-list-PN00.txt", "tusz": "….csv_bi"}


def load(settings: DatasetSettings) -> Corpus:
    return assemble(settings, gather(settings))


def gather(settings: DatasetSettings, *, pooled: bool = False) -> Gathered:
    root = root_of(settings, "a folder of EEG files")
    found = Gathered([], [])
    if not (paths := signal_files(root, found.oddities, settings.suffixes)):
        raise IctusError(
            f"dataset.root: {root} holds no .edf or .bdf files, nor any other that ictus reads "
            f"({FORMAT_NAMES}). Name a folder that does."
        )
    labels = FolderLabels(root, read_sources(paths, settings, found.skipped), settings)
    files = {path: file for path, file in labels.sources.items() if file}
    unread = _read_labels(labels, settings)
    if unlisted := [path.name for path in files if labels.timed and path not in labels.found]:
        labels.oddities.append(f"not in the table, so counted as seizure-free: {listed(unlisted)}")
    found.oddities += labels.oddities
    patients = find_patients(files, labels, settings, found.oddities)
    kept = chosen_patients(patients.values(), settings.patients)
    sides = subsets_of_folders(root, files)
    channel_tables = Sidecars(find_files(root, ("_channels.tsv",)))
    for path, name in _names(root, files).items():
        if patients[path] not in kept:
            continue
        file, said = files[path], labels.found.get(path, FileLabels())
        marks: Sequence[Mark] | None = said.marks
        if not labels.timed:
            marks = embedded_marks(file, labels.parser, settings, found)
        if marks is None:
            continue
        if about := channel_tables.of(path):
            file = with_channel_table(file, about)
        if settings.bad_channels == "use":
            file = file.with_bad_channels()
        found.entries.append(
            Entry(file, name, patients[path], marks, subset=said.subset or sides[path])
        )
    if (
        pooled
        and not labels.timed
        and (tables := [path for path in unread if holds_seizure_times(path)])
    ):
        raise IctusError(
            f"{tables[0]} may list its seizures. Name it in the part's annotations, or call it "
            "seizures.csv."
        )
    if settings.name == "tusz" and not all(f.montage.gives(DOUBLE_BANANA) for f in files.values()):
        chains = DOUBLE_BANANA[:16]  # one of its three montages has no Fz or Pz
        found.channels = chains if all(f.montage.gives(chains) for f in files.values()) else None
    return replace(found, entries=with_header_times(found.entries))


def _read_labels(labels: FolderLabels, settings: DatasetSettings) -> list[Path]:
    """Returns the tables that were passed over for want of a name."""
    if settings.annotations == NO_LABEL_FILES:
        return []
    if settings.annotations:
        read_labels(_label_path(settings.annotations, labels.root), labels)
        return []
    unread = read_unnamed_labels(labels)
    if settings.name in _OWN_LABELS and not labels.timed:
        raise IctusError(
            f"dataset.root: {labels.root} holds no label files like {_OWN_LABELS[settings.name]}. "
            "Add them, or use dataset=folder."
        )
    if unread:
        names = listed([path.name for path in unread])
        labels.oddities.append(f"{names} is not read unless dataset.annotations names it")
    return unread


def _label_path(annotations: str, root: Path) -> Path:
    given = Path(annotations).expanduser()
    for path in (given, root / given):
        if path.exists():
            return path.absolute()
    raise IctusError(
        f"dataset.annotations: there is no file {given}. Give the table's path, "
        "from the working folder or from dataset.root."
    )


def _names(root: Path, paths: Collection[Path]) -> dict[Path, str]:
    """Each file's stem, led by its folders where stems repeat."""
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
