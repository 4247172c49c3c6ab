"""Reading the `_events.tsv` of SzCORE and of EEG-BIDS."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.labels.formats.bids_sidecars import with_levels
from ictus.data.labels.marks import Mark
from ictus.data.labels.table.headings import candidates, find_columns, heading_key
from ictus.data.labels.table.row_marks import RowMarks
from ictus.data.labels.table.spreadsheet import read_tables
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.settings import LabelSettings
from ictus.data.signals.source import Source, stem_of
from ictus.data.text import read_text

_ASKS = re.compile("(is|has)?(seizure|sz|ictal)")


@dataclass(frozen=True)
class EventsFile:
    marks: tuple[Mark, ...]
    duration_s: float | None
    """The length of the recording, if the file states it."""
    oddities: tuple[str, ...]


def read_events(
    path: Path,
    settings: LabelSettings | None = None,
    source: Source | None = None,
    parser: LabelParser | None = None,
    levels: Path | None = None,
) -> EventsFile:
    """Without `settings`, doubtful seizures count and those without a duration are passed over.

    `levels` is the `_events.json` that says what the file's codes mean.
    """
    scoring = settings is None
    settings = settings or LabelSettings(doubtful="count")
    parser, named = parser or LabelParser(settings), settings.columns

    def is_header(cells: Sequence[str]) -> bool:
        lasts = candidates(cells, "duration", named) or candidates(cells, "end", named)
        return bool(lasts and candidates(cells, "onset", named))

    if not scoring and path.stat().st_size < 8 and not read_text(path).strip():
        return EventsFile((), None, (f"{path.name} is empty, so its run counts as seizure-free",))
    table, *_ = read_tables(path, is_header, "the columns onset, duration and eventType")
    table = with_levels(table, levels) if levels else table
    names = [heading_key(cell) for cell in table.header]
    places = find_columns(table, named)
    if "recordingduration" in names:
        places["length"] = names.index("recordingduration")
    oddities: list[str] = []
    reader = RowMarks(table, places, settings, parser, lambda _: source, oddities)
    rows, column = table.rows, reader.label_column()
    if "eventtype" in names and named.type is None and "length" in places:  # SzCORE's own form
        column = names.index("eventtype")
        if untyped := next((row for row in rows if not row[column]), None):
            raise IctusError(f"{untyped.where} has no eventType. Write sz or bckg.")
    if column is None and rows and not reader.has_flags():
        if scoring or "length" in places:
            raise IctusError(f"{path} has no eventType column. Add it, with sz or bckg.")
        oddities.append(f"{path.name} names no event's type, so none counts as a seizure")
        rows = ()
    if scoring and not any(parser.meaning(row[column]).edge for row in rows):
        instants = {row for row in rows if row[places.get("duration")] and reader.is_point(row)}
        if any(parser.meaning(row[column]).sense is Sense.SEIZURE for row in instants):
            oddities.append(f"{path.name}: seizures that last 0 s are not scored")
        rows = [row for row in rows if row not in instants]
    # Beside a column of labels, a `value` of 0 or 1 is a trigger's code and no answer.
    asked = "seizure" in places or any(_ASKS.fullmatch(name) for name in names)
    flagged = rows and (column is None or (asked and reader.has_flags()))
    found = reader.of_list(rows) if flagged else reader.of_log(rows, column)
    return EventsFile(tuple(found.get(source, ())), _length(reader), tuple(oddities))


def _length(reader: RowMarks) -> float | None:
    length_s = None
    for row in reader.table.rows:
        if stated := reader.time(row, reader.places.get("length")):
            if length_s not in (None, stated.value):
                raise IctusError(
                    f"{row.where}: recordingDuration is {stated.value:g}, but {length_s:g} above. "
                    "Keep one recording in each file."
                )
            length_s = stated.value
    return length_s


def recording_key(path: Path) -> str:
    """What the names of a recording's signal and of its events have in common."""
    return stem_of(path).removesuffix("_events").removesuffix("_eeg").removesuffix("_ieeg")


def subject_of(path: Path) -> str | None:
    """`sub-01`, from a BIDS file's name or else from its folders."""
    names = (path.stem.partition("_")[0], *reversed(path.parent.parts))
    return next((name for name in names if name.startswith("sub-")), None)
