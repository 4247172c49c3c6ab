"""Read seizures from the annotations in recorders' files, such as EDF+."""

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
from ictus.data.signals.edf.header import EdfFile
from ictus.data.signals.opening import read_annotation_file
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


def read_recorder_file(path: Path, into: FolderLabels, recording: Path) -> None:
    """Add the seizures that a recorder's file, such as an EDF+ without signals, marks."""
    if not (source := into.wanted(recording)):
        into.add_seizures(recording)
        return
    stated, start = read_annotation_file(path, max(lead.rate_hz for lead in source.leads))
    into.add_seizures(recording)
    # Its onsets count from its own start, unless a writer has left that at midnight.
    shift_s = 0.0
    if start and source.start and start.time() != time():
        shift_s = (start - source.start).total_seconds()
    if abs(shift_s) >= source.duration_s:
        shift_s = 0.0
    if abs(shift_s) >= 1:
        text = "it starts at another time than its recording, so its onsets are shifted"
        into.notes.add(Topic.LABELS, text, path.name, [f"{shift_s:+g} s"])
    annotations = [(at_s + shift_s, for_s, text) for at_s, for_s, text in stated]
    marks = annotated_seizures(annotations, path, source.duration_s, into.parser, into.notes)
    into.add_seizures(recording, marks)
