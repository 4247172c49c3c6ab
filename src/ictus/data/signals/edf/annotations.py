"""Read the time-stamped lists inside EDF+ and BDF+ files, which hold their clock and annotations.

edfio loads annotations only together with the signal, and only if they are UTF-8, so the annotation
bytes are read here on their own.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ictus.base.cache import cached_value
from ictus.data.signals.edf.header import EdfFile
from ictus.data.signals.source import Annotation, BrokenFile, Stretch

_JITTER_S = 0.1
_UNDECLARED_GAP_S = 1.0
_NUMBER = rb"[0-9]{1,12}(?:[.,][0-9]{0,30})?"
# The stamp that opens a time-stamped annotation list (EDF+ specification, section 2.2.2).
_STAMP = re.compile(rb" *([+-]%s)(?:\x15(%s)?)?" % (_NUMBER, _NUMBER))

_List = tuple[int, float, float, list[str]]
"""Its record, onset, duration and texts."""


def stretches_of(file: EdfFile) -> tuple[Stretch, ...]:
    """Return the runs of records that follow each other. Many an EDF+D file has only one."""
    whole = (Stretch(0.0, file.records * file.record_s, 0, file.records),)
    if not file.annotation_spans or file.records < 2:
        return whole
    if file.may_have_gaps:
        return _stretches(file, _JITTER_S) or whole
    # Some files are called continuous and are not. Others keep no usable time in their records.
    with suppress(BrokenFile):
        return _stretches(file, _UNDECLARED_GAP_S) or whole
    return whole


def _stretches(file: EdfFile, least_gap_s: float) -> tuple[Stretch, ...]:
    """Return a file's unbroken stretches.

    There are none if its first and last records show that it has no gap.
    """
    first, last = (next(_lists(file, [record]), None) for record in (0, file.records - 1))
    late_s = last[1] - first[1] - (file.records - 1) * file.record_s if first and last else None
    if (late_s is not None and abs(late_s) <= least_gap_s) or (
        late_s is None and not file.may_have_gaps
    ):
        return ()
    starts = cached_value(file.path, "stretches", lambda _: _starts(file, least_gap_s))
    ends = [record for record, _ in starts[1:]] + [file.records]
    return tuple(
        Stretch(offset_s, (end - record) * file.record_s, record, end - record)
        for (record, offset_s), end in zip(starts, ends, strict=True)
    )


def _starts(file: EdfFile, least_gap_s: float) -> list[tuple[int, float]]:
    """Return the record and the time at which each stretch begins."""
    starts = [(0, 0.0)]
    origin_s, previous, drift_s = None, -1, 0.0
    for record, onset_s, _, _ in _lists(file, range(file.records)):
        if record == previous:  # only a record's first list keeps its time
            continue
        previous = record
        origin_s = onset_s - record * file.record_s if origin_s is None else origin_s
        gap_s = onset_s - origin_s - starts[-1][1] - (record - starts[-1][0]) * file.record_s
        if gap_s < -_JITTER_S:
            raise BrokenFile(
                f"{file.path}: its clock runs backwards at data record {record + 1}. "
                "Export it again."
            )
        if gap_s - drift_s > least_gap_s:
            starts.append((record, round(onset_s - origin_s, 6)))
            drift_s = 0.0
        elif not file.may_have_gaps:  # a clock that only drifts leaves it continuous
            drift_s = gap_s
    return starts


def read_annotations(file: EdfFile) -> list[Annotation]:
    """Read every annotation, timed from the first sample."""
    if not file.annotation_spans:
        return []

    def scan(_: object) -> list[Annotation]:
        first = next(_lists(file, range(min(1, file.records))), None)
        # A writer that keeps no time begins with an annotation that has a text and comes later.
        origin_s = first[1] if first and (not first[3] or abs(first[1]) < 1) else 0.0
        return sorted(
            (onset_s - origin_s, duration_s, text)
            for _, onset_s, duration_s, texts in _lists(file, range(file.records))
            for text in texts
        )

    return [tuple(found) for found in cached_value(file.path, "annotation lists", scan)]


def _lists(file: EdfFile, records: Iterable[int]) -> Iterator[_List]:
    with file.path.open("rb", buffering=0) as stream:
        for record in records:
            for offset, size in file.annotation_spans:
                stream.seek(len(file.header) + record * file.record_bytes + offset)
                for piece in stream.read(size).rstrip(b"\0").split(b"\0"):
                    if piece.strip():
                        yield from _parsed(piece, record, file)


def _parsed(piece: bytes, record: int, file: EdfFile) -> list[_List]:
    """Return the list in `piece`; or the lists, since some recorders write no NUL between them."""
    fields = piece.rstrip(b" ").removesuffix(b"\x14").split(b"\x14")
    lists: list[_List] = []
    for index, field in enumerate(fields):
        stamp = _STAMP.fullmatch(field)
        # Straight after its stamp, or at the very end, a field such as `+5` is a text.
        is_text = index > 0 and (index == len(fields) - 1 or _STAMP.fullmatch(fields[index - 1]))
        if stamp and not is_text:
            onset_s, duration_s = (float((n or b"0").replace(b",", b".")) for n in stamp.groups())
            lists.append((record, onset_s, duration_s, []))
        elif not lists:
            raise BrokenFile(
                f"{file.path} has a damaged annotation in data record {record + 1}. "
                "Export it again, or list its seizures at dataset.annotations."
            )
        elif field:
            lists[-1][3].append(_text(field))
    return lists


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
