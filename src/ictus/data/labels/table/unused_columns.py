"""Account for the columns of a label table that gave no seizure its times or its label.

A heading alone never condemns a column. It is refused only if its values describe a seizure that
the table's other columns did not give. Otherwise it is named in a note.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ictus.base.errors import IctusError
from ictus.data.labels.marks import OVERRUN_S, Coverage
from ictus.data.labels.table.headings import TIME_ROLES, heading_key, is_count, is_untitled
from ictus.data.labels.table.row_marks import Found, RowMarks
from ictus.data.labels.table.spreadsheet import Row
from ictus.data.labels.text import vocabulary as known
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.notes import Notes, Topic, short_name
from ictus.data.signals.source import Source

_BUILT_IN = LabelParser()
_TIME = re.compile(r"[-+]?[0-9][-0-9.,:/ tz+]*(?:days?[0-9.,: ]*|[ap]m|s|secs?)?", re.IGNORECASE)
_TIME_IN_TEXT = re.compile(r"[0-9]:[0-9]{2}|[0-9] ?(?:s|secs?)\b|(?:\bat|\bfrom|@) ?[0-9]")
_SEVERAL_TIMES = re.compile(
    r"[\[(]?\s*[\[(]?[0-9][0-9.:]*\s*(?:[-–,;]|to)\s*[0-9][-–0-9.:,;()\[\] to]*"
)
_RANGE = re.compile(
    r"(?<![-\w.:/])([0-9]{1,6}(?:\.[0-9]{1,6})?) ?(?:[-–]|to) ?([0-9]{1,6}(?:\.[0-9]{1,6})?)"
    r"(?= ?(?:s|secs?|seconds)?(?:$|[,;)\]]))"
)
_LENGTHS = {"duration", "dur", "length", "len", "dauer", "duree"}
_NOT_SEIZURES = (
    known.OTHER_SUBJECTS
    | known.BACKGROUND
    | known.PREFIXES
    | {
        *("file", "registration", "edf", "age", "study", "zone", "channel", "channels", "clip"),
        *("window", "epoch", "crop", "horizon", "sop", "sph"),
    }
)
_STANDARD = {"sample", "value", "responsetime", "confidence", "datetime", "recordingduration"}


def check_unused_columns(reader: RowMarks, rows: Sequence[Row], found: Found) -> None:
    """Refuse the unused columns that hold further seizures, and name the other numeric ones."""
    table = reader.table
    unused = [c for c in range(len(table.header)) if c not in reader.places.values()]
    cells = {column: {row[column] for row in rows} - {""} for column in unused}
    timed = [c for c in unused if any(_TIME.fullmatch(cell[:60]) for cell in cells[c])]
    # pandas writes its index into a first column without a heading.
    timed = [c for c in timed if c or not is_untitled(table.header[c])]
    timed = [c for c in timed if not {cell.lower() for cell in cells[c]} <= known.YES | known.NO]
    _check_overlaps_within_rows(reader, found)
    for places in _further_times(reader, timed):
        _check_further_times(reader, rows, found, places)
    for column in unused:
        _check_ranges(reader, rows, found, column)
        if is_count(table.header[column]) and all(cell.isdecimal() for cell in cells[column]):
            _check_counts(reader, rows, found, column)
    name = short_name(table.where)
    if numeric := [c for c in timed if heading_key(table.header[c]) not in _STANDARD]:
        names = [_name(reader, column) for column in numeric]
        reader.notes.add(Topic.UNREAD, "these columns of numbers are not used", name, names)
    for column in unused:
        if remarks := sorted(cell[:60] for cell in cells[column] if _tells_of_more(cell)):
            text = f"column {_name(reader, column)} mentions times, which are not read"
            reader.notes.add(Topic.LABELS, text, name, remarks)
    if table.unread_sheets:
        text = "these sheets have no header that ictus knows, and are not read"
        reader.notes.add(Topic.LABELS, text, name.partition(", sheet")[0], table.unread_sheets)


def _further_times(reader: RowMarks, columns: Sequence[int]) -> Iterator[dict[str, int]]:
    """Yield the columns that may be another onset, each with the end that may belong to it."""
    roles: list[tuple[str, int]] = []
    for column in columns:
        heading = reader.table.header[column]
        meaning = _BUILT_IN.meaning(heading)
        words = set(meaning.words)
        if is_untitled(heading):
            after_onset = roles[-1:] == [("onset", column - 1)]
            length = "end" if "end" in reader.places else "duration"
            roles.append((length if after_onset else "onset", column))
        elif words & _NOT_SEIZURES or meaning.sense is Sense.DENIED:
            continue
        elif words & _LENGTHS:
            roles.append(("duration", column))
        elif meaning.edge or words & {"from", "to"}:
            roles.append(("onset" if meaning.edge == "start" or "from" in words else "end", column))
        elif words & known.PLAIN_SEIZURE and words & {"time", "times", "at"}:
            roles.append(("onset", column))
    lengths = [(role, column) for role, column in roles if role != "onset"]
    for onset in (column for role, column in roles if role == "onset"):
        paired = next((length for length in lengths if length[1] > onset), None)
        if paired:
            lengths.remove(paired)
        yield dict([("onset", onset), *filter(None, [paired])])


def _check_further_times(
    reader: RowMarks, rows: Sequence[Row], found: Found, times: dict[str, int]
) -> None:
    places = {role: c for role, c in reader.places.items() if role not in TIME_ROLES} | times
    other = replace(reader, places=places, notes=Notes())
    coverage = {source: Coverage(marks) for source, marks in found.items()}
    counted = {mark.where for marks in found.values() for mark in marks}
    heading = reader.table.header[times["onset"]]
    # A lone `clinical onset` may come well before the discharge, but `onset 2` is another seizure.
    alone = len(times) == 1 and not is_untitled(heading) and not re.search("[0-9]", heading)
    for row in rows:
        source = reader.source_of(row)
        rejected = row[reader.places["onset"]] and row.where not in counted
        if source is None or rejected or not row[times["onset"]]:
            continue
        try:
            ((onset_s, end_s),) = other.spans([row])
        except IctusError:
            continue
        fits = 0 <= onset_s <= end_s <= source.duration_s + OVERRUN_S and end_s > 0
        margin_s = 60 if alone else 0
        known_here = source in coverage and coverage[source].touches(
            onset_s - margin_s, end_s + margin_s
        )
        if fits and not known_here:
            names = [_name(reader, column) for column in times.values()]
            key = reader.table.key("ignore_columns", times.values())
            reader.notes.refuse(
                row.where,
                f"the times in column {' and '.join(names)} may be another seizure, which is not "
                "read",
                "Give each seizure a row of its own, or number the headings, as in onset 2 and "
                f"end 2. If they are no seizure, set {key}.",
            )
            return


def _check_ranges(reader: RowMarks, rows: Sequence[Row], found: Found, column: int) -> None:
    """Refuse a cell such as `30-44` or `second seizure 30-44 s`, if no seizure lies there."""
    heading = reader.table.header[column]
    headed = is_untitled(heading) or _BUILT_IN.meaning(heading).sense is Sense.SEIZURE
    for row in rows:
        source, cell = reader.source_of(row), row[column][:300]
        spans = [(float(onset), float(end)) for onset, end in _RANGE.findall(cell)]
        bare = headed and _SEVERAL_TIMES.fullmatch(cell)
        if not (spans and source) or not (bare or _BUILT_IN.meaning(cell).sense is Sense.SEIZURE):
            continue
        seizures = Coverage(found.get(source, ()))
        if any(a < b <= source.duration_s and not seizures.touches(a, b) for a, b in spans):
            reader.notes.refuse(
                row.where,
                f"{cell[:40]!r} in column {_name(reader, column)} may be another seizure",
                "Give each seizure a row of its own. If it is none, set "
                f"{reader.table.key('ignore_columns', [column])}.",
            )
            return


def _check_counts(reader: RowMarks, rows: Sequence[Row], found: Found, column: int) -> None:
    """Compare a column of counts with the seizures that were read for each file."""
    patient = reader.places.get("patient")
    stated: dict[Source | None, set[int]] = {}
    first: dict[Source | None, Row] = {}
    for row in rows:
        if row[column]:
            stated.setdefault(reader.source_of(row), set()).add(int(row[column][:9]))
            first.setdefault(reader.source_of(row), row)
    if any(len(counts) > 1 for counts in stated.values()):
        return  # it numbers the seizures
    of_patient = Counter[str]()
    for source, row in first.items():
        of_patient[row[patient]] += len(found.get(source, ()))
    listed_rows = Counter(reader.source_of(row) for row in rows if row[reader.places["onset"]])
    for source, (count,) in stated.items():
        if listed_rows[source] < count != of_patient[first[source][patient]]:
            reader.notes.refuse(
                first[source].where,
                f"column {_name(reader, column)} counts {count} seizures, but the table gives the "
                f"times of {listed_rows[source]}",
                "Give each seizure a row of its own. If the column counts something else, set "
                f"{reader.table.key('ignore_columns', [column])}.",
            )
            return


def _check_overlaps_within_rows(reader: RowMarks, found: Found) -> None:
    """Refuse numbered columns that hold several opinions on one seizure."""
    for marks in found.values():
        for one, other in pairwise(sorted(marks, key=lambda mark: (mark.where, mark.onset_s))):
            differ = (one.onset_s, one.end_s) != (other.onset_s, other.end_s)
            if one.where == other.where and other.onset_s < one.end_s and differ:
                reader.notes.refuse(
                    one.where,
                    "its seizures overlap, so its numbered columns may be different raters'",
                    "Name the columns that do not count in dataset.ignore_columns.",
                )


def _tells_of_more(cell: str) -> bool:
    if _SEVERAL_TIMES.fullmatch(cell[:200]) and not _TIME.fullmatch(cell[:60]):
        return True
    timed = _TIME_IN_TEXT.search(cell[:300])
    return bool(timed) and _BUILT_IN.meaning(cell).sense in (Sense.SEIZURE, Sense.DOUBTFUL)


def _name(reader: RowMarks, column: int) -> str:
    heading = reader.table.header[column][:40]
    return repr(heading) if heading else f"{reader.table.number(column)} (without a heading)"
