"""Read `dataset.annotations` for a corpus that brings its own labels, as corrections to them."""

from collections.abc import Mapping
from pathlib import Path

from ictus.data.corpora.entries import Gathered
from ictus.data.labels.folder_labels import FileLabels, FolderLabels
from ictus.data.labels.label_files import read_sources_of_labels
from ictus.data.notes import Topic
from ictus.data.settings import DatasetSettings
from ictus.data.signals.source import Source


def read_corrections(
    settings: DatasetSettings,
    root: Path,
    sources: Mapping[Path, Source | None],
    later: Mapping[Path, FileLabels],
    found: Gathered,
) -> dict[Path, FileLabels]:
    """Return the labels that replace the corpus's own, by recording. `later` ones outrank them."""
    labels = FolderLabels(root, sources, settings, found.notes)
    read_sources_of_labels(labels, later)
    found.label_files += labels.label_files
    corrections = {path: said for path, said in labels.found.items() if said.timed}
    text = "its seizures come from dataset.annotations"
    found.notes.add(Topic.READING, text, [path.name for path in corrections])
    if any(said.patient or said.subset for said in labels.found.values()):
        text = f"dataset={settings.name} takes no patients or subsets from dataset.annotations"
        found.notes.add(Topic.UNREAD, text)
    return corrections | dict(later)
