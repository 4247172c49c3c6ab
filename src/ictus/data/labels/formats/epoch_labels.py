"""Read tables that hold a label for each second or epoch, and no times.

The Helsinki corpus has a column for each recording and a row for each second. The same may be
saved with a row for each recording, as one long column, or as one file for each recording.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from unicodedata import normalize

from ictus.base.errors import IctusError
from ictus.data.labels.folder_labels import FolderLabels
from ictus.data.labels.marks import Mark
from ictus.data.labels.table.headings import candidates, heading_key, is_untitled, label_rank
from ictus.data.labels.table.spreadsheet import Row, columns_called, read_rows
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.labels.text.vocabulary import NO, YES, fold
from ictus.data.notes import Topic
from ictus.data.signals.source import Source, stem_of

_USUAL_EPOCHS_S = (1, 2, 4, 5, 10, 30, 0.5, 0.25, 0.2, 0.1, 3, 6, 8, 12, 15, 16, 20, 60)
_SECONDS = re.compile(r"t|s|secs?|seconds?|time")
_COUNTER = re.compile(
    rf"{_SECONDS.pattern}|(?:epoch|window|segment|sample|frame|row)?(?:index|idx|id|no|nr|number)?"
)
_FLAG = re.compile(r"[01](?:[.,]0*(?:e\+00)?)?|true|false", re.IGNORECASE)


@dataclass(frozen=True)
class _Series:
    """The labels of one recording, in order."""

    where: str
    recording: Path
    labels: Sequence[str]
    counter: Sequence[str] = ()
    """The numbers of the epochs, if the table has them."""
    counted_in: str = ""
    """The heading over those numbers."""


def read_epoch_labels(path: Path, into: FolderLabels, recording: Path | None) -> bool:
    """Add the seizures of such a table to `into`. Return False if the file is none."""
    rows = read_rows(path, into.settings.sheet)
    width = max((len(row.cells) for row in rows), default=0)
    # Titles fill only their first cell.
    while width > 1 and rows and not any(rows[0].cells[1:]) and not _FLAG.fullmatch(rows[0][0]):
        del rows[0]
    if not rows or len(rows) * width > 50_000_000:
        return False
    rows = [Row(row.where, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]
    series = _by_column(path, rows, into) or _by_row(path, rows, into)
    series = series or _in_one_column(path, rows, into, recording)
    for one in series:
        source = into.wanted(one.recording)
        into.add_seizures(one.recording, _marks(one, source, into) if source else [])
    return bool(series)


def _by_column(path: Path, rows: Sequence[Row], into: FolderLabels) -> list[_Series]:
    """Read a column for each recording, headed by its name or by the number in its name."""
    header, body = rows[0].cells, rows[1:]
    columns = [c for c in range(len(header)) if header[c] and not _is_counter(header[c], body, c)]
    columns = sorted(set(columns) - columns_called(into.settings.ignore_columns, header))
    if len({header[c] for c in columns}) < len(columns) or len(body) < 3:
        return []
    if not all(_FLAG.fullmatch(body[0][column] or "0") for column in columns):
        return []
    if all(_FLAG.fullmatch(header[column]) for column in columns):
        return []  # a first label, and no heading
    recordings = {column: _recording_called(header[column], path, into) for column in columns}
    if not any(recordings.values()):
        return []
    if unknown := [header[column] for column in columns if not recordings[column]]:
        if "0" in unknown:
            raise IctusError(
                f"{path} numbers its columns from 0, and no recording has that number. "
                "Head each column with the name of its recording."
            )
        if spare := set(into.sources).difference(recordings.values()):
            raise IctusError(
                f"{path}: column {unknown[0][:40]} names no recording, and {min(spare).name} has "
                "no column. Head each column with the name of its recording, or leave this one out "
                "with dataset.ignore_columns."
            )
        into.notes.add(Topic.UNREAD, "these columns name no recording here", path.name, unknown)
    counter = next((c for c in range(len(header)) if _is_counter(header[c], body, c)), None)
    numbers = [row[counter] for row in body] if counter is not None else []
    counted_in = "" if counter is None else header[counter]
    return [
        _Series(f"{path}, column {header[c]}", found, [r[c] for r in body], numbers, counted_in)
        for c, found in recordings.items()
        if found
    ]


def _by_row(path: Path, rows: Sequence[Row], into: FolderLabels) -> list[_Series]:
    """Read a row for each recording, which begins with its name."""
    if len(rows[0].cells) < 6:
        return []
    body = rows if all(_FLAG.fullmatch(cell or "0") for cell in rows[0].cells[1:]) else rows[1:]
    if not body or _FLAG.fullmatch(body[0][0]) or not into.matches(body[0][0], path.parent):
        return []
    labels = [[row[column] for column in range(1, len(row.cells))] for row in body]
    if not all(_FLAG.fullmatch(label or "0") for label in labels[0]):
        return []
    return [
        _Series(row.where, into.file_called(row[0], row.where, path.parent), its_labels)
        for row, its_labels in zip(body, labels, strict=True)
    ]


def _in_one_column(
    path: Path, rows: Sequence[Row], into: FolderLabels, recording: Path | None
) -> list[_Series]:
    """Read one column of labels, perhaps beside the file's name and the epoch's number."""
    if recording and len(rows) == 1 and all(map(_FLAG.fullmatch, rows[0].cells)):
        return [_Series(str(path), recording, rows[0].cells)] if len(rows[0].cells) > 3 else []
    headed = not _FLAG.fullmatch(rows[0].cells[-1]) or not rows[0].cells[0]
    if len(rows[0].cells) == 1 and headed:  # a heading does not recur among the labels
        headed = all(row.cells != rows[0].cells for row in rows[1:])
    header, body = (rows[0].cells, rows[1:]) if headed else ([""] * len(rows[0].cells), rows)
    named = into.settings.columns
    file = next(iter(candidates(header, "file", named)), None)
    counters = [c for c in range(len(header)) if _is_counter(header[c], body, c)]
    ignored = columns_called(into.settings.ignore_columns, header)
    free = [c for c in range(len(header)) if c != file and c not in (*counters, *ignored)]
    free = [c for c in free if label_rank(header[c]) < 4 and any(row[c] for row in body)]
    free = candidates(header, "seizure", named) or candidates(header, "type", named) or free
    if len(body) < 4 or not free or (file is None and recording is None):
        return []
    distinct = [{row[column] for row in body} - {""} for column in free]
    if not all(_are_labels(texts, into.parser) for texts in distinct):
        return []
    if file is not None and len({row[file] for row in body}) == len(body):
        return []  # a label for each file, and not for each epoch
    if len(free) > 1:
        raise IctusError(
            f"{path} has several columns of labels for each epoch. Name the one that counts in "
            "dataset.columns.seizure."
        )
    counter = counters[-1] if counters else None
    by_name: dict[str, list[Row]] = {}
    for row in body:
        by_name.setdefault(row[file], []).append(row)
    return [
        _Series(
            its_rows[0].where,
            recording
            if recording and file is None
            else into.file_called(name, its_rows[0].where, path.parent),
            [row[free[0]] for row in its_rows],
            [] if counter is None else [row[counter] for row in its_rows],
            "" if counter is None else header[counter],
        )
        for name, its_rows in by_name.items()
    ]


def _is_counter(heading: str, body: Sequence[Row], column: int) -> bool:
    titled = _COUNTER.fullmatch(heading_key(heading)) or is_untitled(heading)
    return bool(titled) and not heading.isdecimal() and len({r[column] for r in body[:4]}) > 2


def _are_labels(texts: set[str], parser: LabelParser) -> bool:
    known = (Sense.SEIZURE, Sense.BACKGROUND, Sense.DENIED)
    return len(texts) <= 20 and any(
        _FLAG.fullmatch(text) or fold(text) in NO or parser.meaning(text).sense in known
        for text in texts
    )


def _recording_called(heading: str, path: Path, into: FolderLabels) -> Path | None:
    if into.matches(heading, path.parent):
        return into.file_called(heading, str(path), path.parent)
    if not (number := re.fullmatch(r"[XV]?([0-9]{1,9})(?:\.0)?", normalize("NFKC", heading))):
        return None
    pattern = re.compile(rf"[^0-9]*0*{int(number[1])}[^0-9]*")
    found = [recording for recording in into.sources if pattern.fullmatch(stem_of(recording))]
    if len(found) > 1:
        raise IctusError(
            f"{path}: column {heading} may be {found[0].name} or {found[1].name}. "
            "Head each column with the name of its recording."
        )
    return found[0] if found else None


def _marks(series: _Series, source: Source, into: FolderLabels) -> list[Mark]:
    labels = list(series.labels)
    while labels and not labels[-1]:
        labels.pop()
    if not labels:
        into.notes.add(
            Topic.LABELS, "it has no label, so it counts as seizure-free", source.path.name
        )
        return []
    answers = {text: _is_seizure(text, series, labels, into.parser) for text in set(labels)}
    epoch_s = _epoch_s(series, len(labels), source, into)
    into.notes.add(Topic.READING, f"it has a label for every {epoch_s:g} s", source.path.name)
    marks, first = [], 0
    for is_seizure, run in groupby(labels, answers.__getitem__):
        stop = first + len(list(run))
        if is_seizure and first * epoch_s < source.duration_s:
            end_s = min(stop * epoch_s, source.duration_s)
            marks.append(Mark(first * epoch_s, end_s, series.where))
        first = stop
    return marks


def _is_seizure(text: str, series: _Series, labels: Sequence[str], parser: LabelParser) -> bool:
    sense = parser.meaning(text.removesuffix(".0")).sense
    if text and sense is Sense.DOUBTFUL:
        return parser.counts_doubtful(series.where, text)
    if text and (sense is not Sense.UNKNOWN or not parser.built_in):
        return sense in (Sense.SEIZURE, Sense.TYPE, Sense.VAGUE)
    if _FLAG.fullmatch(text) or fold(text) in YES | NO:
        return text.startswith("1") or fold(text) in YES
    raise IctusError(
        f"{series.where}: label {labels.index(text) + 1} is {text[:40]!r}, "
        "which is neither a seizure nor background. Mend it, or list the labels that are seizures "
        "in dataset.seizure_words."
    )


def _epoch_s(series: _Series, count: int, source: Source, into: FolderLabels) -> float:
    """Find the length of an epoch, at which the labels must span the recording."""
    stated_s = into.settings.epoch_s or _step_of_counter(series, count)
    samples_s = [1 / lead.rate_hz for lead in source.leads if lead.is_voltage][:1]
    choices_s = [stated_s] if stated_s else [*_USUAL_EPOCHS_S, *samples_s]
    misfits = {epoch_s: abs(source.duration_s / epoch_s - count) for epoch_s in choices_s}
    fitting = [epoch_s for epoch_s, misfit in misfits.items() if misfit < 1e-6]
    # The last epoch may be partial or missing, and overlapping windows lose one more.
    fitting = fitting or [epoch_s for epoch_s, misfit in misfits.items() if misfit <= 1 + 1e-6]
    if len(fitting) == 1:
        return fitting[0]
    if stated_s and count * stated_s < source.duration_s:
        text = "its labels stop before its end, so the rest counts as seizure-free"
        into.notes.add(Topic.LABELS, text, source.path.name)
        return stated_s
    raise IctusError(
        f"{series.where} has {count} labels for {source.path.name}, which lasts "
        f"{source.duration_s:g} s, so the time of each label is unclear. Check that they belong "
        "together, and give the seconds from one label to the next in dataset.epoch_s."
    )


def _step_of_counter(series: _Series, count: int) -> float | None:
    """Check that no epoch is missing, and return the step of a counter that is in seconds."""
    try:
        numbers = [float(text.replace(",", ".")) for text in series.counter[:count]]
    except ValueError:
        numbers = [math.nan] * count
    if len(numbers) < 2:
        return None
    step = (numbers[-1] - numbers[0]) / (len(numbers) - 1)
    if not (
        0 <= numbers[0] <= max(step, 1)
        and all(abs(b - a - step) < step / 3 for a, b in pairwise(numbers))
    ):
        raise IctusError(
            f"{series.where}: column {series.counted_in!r} does not count every epoch from the "
            "start. If it holds times, name it in dataset.columns.onset."
        )
    return step if _SECONDS.fullmatch(heading_key(series.counted_in)) else None
