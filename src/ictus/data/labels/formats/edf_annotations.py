"""Seizures from the annotations inside EDF+ and BDF+ files."""

from collections.abc import Sequence

from ictus.data.labels.marks import Mark
from ictus.data.labels.text.meaning import LabelParser
from ictus.data.labels.text.pairing import seizures_in
from ictus.data.settings import LabelSettings
from ictus.data.signals.edf.annotations import read_annotations
from ictus.data.signals.edf.header import EdfFile


def seizure_marks(file: EdfFile, seizure_words: Sequence[str]) -> tuple[list[Mark], set[str]]:
    """The seizures, and the texts of the annotations that are none."""
    parser = LabelParser(LabelSettings(seizure_words=list(seizure_words), doubtful="ignore"))
    return seizures_in(read_annotations(file), str(file.path), parser)
