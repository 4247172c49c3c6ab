"""Seizures from the annotations inside EDF+ and BDF+ files."""

from collections.abc import Sequence

from ictus.data.labels.marks import Mark
from ictus.data.labels.pairing import marks_in
from ictus.data.labels.wording import Wording
from ictus.data.settings import LabelSettings
from ictus.data.signals.edf_header import EdfFile
from ictus.data.signals.edf_lists import read_annotations


def seizure_marks(file: EdfFile, seizure_words: Sequence[str]) -> tuple[list[Mark], set[str]]:
    """The seizures, and the texts of the annotations that are none."""
    wording = Wording(LabelSettings(seizure_words=list(seizure_words), doubtful="ignore"))
    return marks_in(read_annotations(file), str(file.path), wording)
