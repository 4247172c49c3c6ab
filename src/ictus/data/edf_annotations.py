"""Seizures from the annotations inside EDF+ and BDF+ files.

edfio loads annotations only together with the signal, and only if they are UTF-8, so the
annotation bytes are read here on their own.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from ictus.base.errors import IctusError
from ictus.data.cache import remembered
from ictus.data.edf_header import EdfFile
from ictus.data.seizures import Mark

Annotation = tuple[float, float, str]
"""Onset and duration in seconds, and text."""

# A time-stamped annotation list of the EDF+ specification, section 2.2.2.
_LIST = re.compile(rb"([+-][0-9]+\.?[0-9]*)(?:\x15([0-9]+\.?[0-9]*))?\x14(.*)", re.DOTALL)
_DENIALS = frozenset({"no", "non", "not", "pre", "post", "inter", "free"})
_ENDINGS = frozenset({"end", "ends", "ended", "offset", "stop", "stops", "off"})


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


def seizure_marks(file: EdfFile, seizure_words: Sequence[str]) -> tuple[list[Mark], set[str]]:
    """The seizures, and the texts of the annotations that are none.

    A seizure is one annotation with a duration, or an onset and a later end.
    """
    marks: list[Mark] = []
    others: set[str] = set()
    begun: tuple[float, str] | None = None
    phrases = [f" {' '.join(_words(phrase))} " for phrase in seizure_words]
    for onset_s, duration_s, text in read_annotations(file):
        words = _words(text)
        where = f"{file.path}, annotation {text[:60]!r} at {onset_s:g} s"
        denied = _DENIALS.intersection(words).difference(*map(_words, seizure_words))
        if denied or not any(phrase in f" {' '.join(words)} " for phrase in phrases):
            others.add(text[:40])
        elif _ENDINGS.intersection(words):
            if begun:
                marks.append(Mark(begun[0], onset_s, begun[1]))
            elif not marks or onset_s > marks[-1].end_s + 1:
                raise _unpaired(where, "ends a seizure that has no onset")
            begun = None
        elif duration_s:
            marks.append(Mark(onset_s, onset_s + duration_s, where))
        elif begun:
            break
        elif not marks or onset_s > marks[-1].end_s:  # not a mere remark during a seizure
            begun = (onset_s, where)
    if begun:
        raise _unpaired(begun[1], "has neither a duration nor a later 'seizure end'")
    return marks, others


def _unpaired(where: str, cause: str) -> IctusError:
    return IctusError(
        f"{where} {cause}. Mend it, change dataset.seizure_words, or list the seizures in a "
        "table at dataset.annotations."
    )


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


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
