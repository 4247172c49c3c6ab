"""The time-stamped lists inside EDF+ and BDF+ files, which hold its clock and its annotations.

edfio loads annotations only together with the signal, and only if they are UTF-8, so the
annotation bytes are read here on their own.
"""

import re
from collections.abc import Iterable, Iterator

from ictus.base.cache import remembered
from ictus.base.errors import IctusError
from ictus.data.signals.edf_header import EdfFile

Annotation = tuple[float, float, str]
"""Onset and duration in seconds, and text."""

# A time-stamped annotation list of the EDF+ specification, section 2.2.2.
_LIST = re.compile(rb"([+-][0-9]+\.?[0-9]*)(?:\x15([0-9]+\.?[0-9]*))?\x14(.*)", re.DOTALL)


def refuse_gaps(file: EdfFile) -> None:
    """Refuse an EDF+D file unless its records follow each other, as they often do."""
    if not file.may_have_gaps or not file.annotation_spans or file.records < 2:
        return
    first, last = (next(_lists(file, [record]), None) for record in (0, file.records - 1))
    gap_s = last[0] - first[0] - (file.records - 1) * file.record_s if first and last else 0
    if abs(gap_s) > 0.1:
        raise IctusError(
            f"{file.path} is a discontinuous recording (EDF+D) with {gap_s:g} s of gaps. "
            "Export each continuous stretch as a file of its own."
        )


def read_annotations(file: EdfFile) -> list[Annotation]:
    """Every annotation, timed from the first sample."""
    if not file.annotation_spans:
        return []

    def scan(_: object) -> list[Annotation]:
        origin_s, _, _ = next(_lists(file, range(min(1, file.records))), (0.0, 0.0, []))
        return sorted(
            (onset_s - origin_s, duration_s, text)
            for onset_s, duration_s, texts in _lists(file, range(file.records))
            for text in texts
        )

    return [tuple(found) for found in remembered(file.path, "annotations", scan)]


def _lists(file: EdfFile, records: Iterable[int]) -> Iterator[tuple[float, float, list[str]]]:
    with file.path.open("rb", buffering=0) as stream:
        for record in records:
            for offset, size in file.annotation_spans:
                stream.seek(len(file.header) + record * file.record_bytes + offset)
                for piece in stream.read(size).rstrip(b"\0").split(b"\0"):
                    if found := _LIST.match(piece):
                        texts = [_text(raw) for raw in found[3].split(b"\x14") if raw]
                        yield float(found[1]), float(found[2] or 0), texts
                    elif piece.strip():
                        raise IctusError(
                            f"{file.path} has a damaged annotation in data record {record + 1}. "
                            "Export it again, or list its seizures at dataset.annotations."
                        )


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
