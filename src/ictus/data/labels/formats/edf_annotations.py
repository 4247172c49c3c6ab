"""Read seizures from the annotations inside EDF+ and BDF+ files."""

from collections.abc import Sequence
from datetime import time
from pathlib import Path

from ictus.data.labels.folder_labels import FolderLabels
from ictus.data.labels.marks import Mark
from ictus.data.labels.table.row_labels import NOT_COUNTED
from ictus.data.labels.text.meaning import LabelParser
from ictus.data.labels.text.pairing import seizures_in, unusual_texts
from ictus.data.notes import Notes, Topic
from ictus.data.settings import LabelSettings
from ictus.data.signals.edf.annotations import read_annotations
from ictus.data.signals.edf.header import EdfFile, read_header
from ictus.data.signals.source import Annotation


def seizure_marks(file: EdfFile, seizure_words: Sequence[str]) -> tuple[list[Mark], set[str]]:
    """Return a file's seizures, and the texts of the annotations that are none."""
    parser = LabelParser(LabelSettings(seizure_words=list(seizure_words), doubtful="ignore"))
    return seizures_in(read_annotations(file), str(file.path), parser)


def annotated_seizures(
    annotations: Sequence[Annotation], path: Path, end_s: float, parser: LabelParser, notes: Notes
) -> list[Mark]:
    """Return the seizures among the annotations of the file at `path`, and note the rest."""
    marks, others = seizures_in(annotations, str(path), parser, end_s)
    if others:
        notes.add(Topic.LABELS, NOT_COUNTED, path.name, sorted(others))
    if unusual := unusual_texts(annotations, parser):
        notes.add(Topic.LABELS, "counted as seizures", path.name, sorted(unusual))
    return marks


def read_annotation_file(path: Path, into: FolderLabels, recording: Path) -> None:
    """Add the seizures of an EDF+ file that holds the annotations of another."""
    into.add_seizures(recording)
    if not (source := into.wanted(recording)):
        return
    file = read_header(path)
    # Its onsets count from its own start, which writers leave at a default or copy.
    shift_s = (file.start - source.start).total_seconds() if file.start and source.start else 0.0
    if abs(shift_s) >= source.duration_s or not (file.start and file.start.time() != time()):
        shift_s = 0.0
    if abs(shift_s) >= 1:
        text = "it starts at another time than its recording, so its onsets are shifted"
        into.notes.add(Topic.LABELS, text, path.name, [f"{shift_s:+g} s"])
    annotations = [(at_s + shift_s, for_s, text) for at_s, for_s, text in read_annotations(file)]
    marks = annotated_seizures(annotations, path, source.duration_s, into.parser, into.notes)
    into.add_seizures(recording, marks)
