"""Read the `_events.tsv` of EEG-BIDS and of SzCORE."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.data.labels.formats.bids_sidecars import read_descriptions
from ictus.data.labels.formats.event_codes import SEIZURE_SENSES, with_codes_explained
from ictus.data.labels.marks import Coverage, Mark
from ictus.data.labels.table.headings import NO_COLUMN, candidates, find_columns, heading_key
from ictus.data.labels.table.row_marks import Found, RowMarks
from ictus.data.labels.table.spreadsheet import Row, read_tables
from ictus.data.labels.table.unused_columns import check_unused_columns
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.notes import Note, Notes, Topic, grouped
from ictus.data.settings import SEIZURE_WORDS, LabelSettings
from ictus.data.signals.source import Source, stem_of
from ictus.data.text import read_text

_ASKS = re.compile("(is|has)?(seizure|sz|ictal)")
_CODE = re.compile(r"\w{1,3}|[0-9.]+")


@dataclass(frozen=True)
class EventsFile:
    """The seizures of one recording, as its events file states them."""

    marks: tuple[Mark, ...]
    duration_s: float | None
    """The length of the recording, if the file states it."""
    notes: tuple[Note, ...]

    @property
    def warnings(self) -> list[str]:
        """Return the notes as lines of text."""
        return [str(group) for group in grouped(self.notes) if group.topic is Topic.LABELS]


def read_events(path: Path) -> EventsFile:
    """Read a file that is to be scored, as SzCORE would.

    Doubtful seizures count, and those without a duration are passed over.
    """
    settings = LabelSettings(doubtful="count")
    try:
        return _read(path, settings, LabelParser(settings), None, (), scoring=True)
    except IctusError as error:
        # Scoring takes no `dataset` keys, so it must not advise one.
        problem, cut = re.subn(r"(?<=\.) (?:(?!\. ).)*\bdataset\.\w.*", "", str(error))
        raise IctusError(f"{problem} Mend the file." if cut else problem) from error


def read_run_events(
    path: Path,
    settings: LabelSettings,
    parser: LabelParser,
    source: Source,
    sidecars: Sequence[Path],
) -> EventsFile:
    """Read the events of a recording. `sidecars` are the JSON files that explain their codes."""
    if path.stat().st_size < 8 and not read_text(path).strip():
        note = Note(Topic.LABELS, "it is empty, so its run counts as seizure-free", path.name)
        return EventsFile((), None, (note,))
    sidecars = sidecars if settings.strict else sidecars[:1]
    return _read(path, settings, parser, source, sidecars, scoring=False)


def _read(
    path: Path,
    settings: LabelSettings,
    parser: LabelParser,
    source: Source | None,
    sidecars: Sequence[Path],
    *,
    scoring: bool,
) -> EventsFile:
    named, notes = settings.columns, Notes(strict=settings.strict)

    def is_header(cells: Sequence[str]) -> bool:
        lasts = candidates(cells, "duration", named) or candidates(cells, "end", named)
        return bool(lasts and candidates(cells, "onset", named))

    table, *_ = read_tables(path, is_header, "the columns onset, duration and eventType")
    table = table.without(settings.ignore_columns)
    if descriptions := read_descriptions(sidecars):
        table = with_codes_explained(table, descriptions, parser, notes)
    names = [heading_key(cell) for cell in table.header]
    places = find_columns(table, named)
    if "recordingduration" in names:
        places["length"] = names.index("recordingduration")
    reader = RowMarks(table, places, settings, parser, lambda _: source, notes)
    rows, column = table.rows, reader.label_column()
    is_szcore = "eventtype" in names and named.type is None and "length" in places
    if is_szcore:
        column = names.index("eventtype")
        if untyped := next((row for row in rows if not row[column]), None):
            raise IctusError(f"{untyped.where} has no eventType. Write sz or bckg.")
    searching = settings.strict and not is_szcore and named.type is None
    # Beside a column of labels, a `value` of 0 or 1 is a trigger's code and no answer.
    asked = column is None or "seizure" in places or any(map(_ASKS.fullmatch, names))
    flagged = bool(rows) and asked and reader.has_flags()
    if searching and not flagged:
        reader, column = _with_labels_from_other_columns(reader, column)
        rows = reader.table.rows
    if column is None and rows and not flagged:
        if scoring or "length" in places:
            raise IctusError(f"{path} has no eventType column. Add it, with sz or bckg.")
        if named.type != NO_COLUMN or not settings.strict:
            text = "it names no event's type, so none counts as a seizure"
            notes.add(Topic.LABELS, f"{text}; dataset.columns.type=none counts them all", path.name)
            rows = ()
    if scoring:
        rows = _without_instants(reader, rows, column)
    is_list = flagged or column is None or _labels_every_epoch(reader, column)
    found = reader.of_list(rows) if rows and is_list else reader.of_log(rows, column)
    if searching and not flagged:
        _check_other_labels(reader, column, found, descriptions)
    if not scoring:
        check_unused_columns(reader, rows, found)
    return EventsFile(tuple(found.get(source, ())), _length(reader), tuple(notes))


def _other_labels(reader: RowMarks, row: Row, column: int | None) -> list[int]:
    """Return the further columns in which a row names a seizure."""
    return [
        other
        for other in range(len(row.cells))
        if other != column
        and other not in reader.places.values()
        and not re.search("file|path|url", heading_key(reader.table.header[other]))
        and reader.parser.meaning(row[other]).sense in SEIZURE_SENSES
    ]


def _with_labels_from_other_columns(
    reader: RowMarks, column: int | None
) -> tuple[RowMarks, int | None]:
    """Take a missing label from another column, since HED-SCORE has one for each kind of event."""
    table, labels = reader.table, []
    for row in table.rows:
        others = [] if row[column] else _other_labels(reader, row, column)
        clear = [
            c for c in others if not re.search("note|comment|remark", heading_key(table.header[c]))
        ]
        labels.append(row[clear[0]] if clear else row[column])
    if labels == [row[column] for row in table.rows]:
        return reader, column
    rows = [
        Row(row.where, [*row.cells, text]) for row, text in zip(table.rows, labels, strict=True)
    ]
    numbers = [*map(table.number, range(len(table.header))), 0]
    table = replace(table, header=[*table.header, "type"], rows=rows, numbers=numbers)
    return replace(reader, table=table), len(table.header) - 1


def _check_other_labels(
    reader: RowMarks,
    column: int | None,
    found: Found,
    descriptions: Mapping[str, Mapping[str, Any]],
) -> None:
    """Refuse rows that did not count, although another column or the sidecar speaks of seizures."""
    table, parser = reader.table, reader.parser
    seizures = Coverage(mark for marks in found.values() for mark in marks)
    described = [
        c
        for c, heading in enumerate(table.header)
        if c not in reader.places.values()
        and not descriptions.get(heading, {}).get("Levels")
        and parser.meaning(str(descriptions.get(heading, {}).get("Description", ""))).sense
        is Sense.SEIZURE
    ]
    for row in table.rows:
        if parser.meaning(row[column]).sense not in (Sense.UNKNOWN, Sense.VAGUE):
            continue
        others = _other_labels(reader, row, column)
        if reader.is_point(row):  # a remark at an instant is no seizure, but an onset may be
            others = [
                c for c in others if parser.meaning(row[c]).edge or parser.meaning(row[c]).bare
            ]
        elif not any(found.values()):
            coded = (c for c in described if parser.meaning(row[c]).sense is Sense.UNKNOWN)
            others += [c for c in coded if _CODE.fullmatch(row[c]) and row[c] != "0"]
        if others and row[reader.places["onset"]] and not seizures.touches(*reader.spans([row])[0]):
            heading, cell = table.header[others[0]][:40], row[others[0]][:40]
            reader.notes.refuse(
                row.where,
                f"{cell!r} in column {heading!r} may mark a seizure, but the row does not count",
                f"Take the labels from that column with 'dataset.columns.type={heading}', name a "
                f"seizure's code as in 'dataset.seizure_words=[{','.join(SEIZURE_WORDS)},CODE]', "
                f"or set {table.key('ignore_columns', others[:1])}.",
            )


def _labels_every_epoch(reader: RowMarks, column: int) -> bool:
    rows = reader.table.rows
    meanings = [reader.parser.meaning(text) for text in {row[column] for row in rows}]
    if any(meaning.edge for meaning in meanings) or not all(map(reader.is_point, rows)):
        return False
    return any(meaning.sense is Sense.SEIZURE for meaning in meanings) and bool(reader.epochs(rows))


def _without_instants(reader: RowMarks, rows: Sequence[Row], column: int | None) -> Sequence[Row]:
    meanings = {row: reader.parser.meaning(row[column]) for row in rows}
    if any(meaning.edge for meaning in meanings.values()):
        return rows
    instants = {row for row in rows if row[reader.places.get("duration")] and reader.is_point(row)}
    if any(meanings[row].sense is Sense.SEIZURE for row in instants):
        name = Path(reader.table.where).name
        reader.notes.add(Topic.LABELS, "seizures that last 0 s are not scored", name)
    return [row for row in rows if row not in instants]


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
    """Return what the names of a recording's signal and of its events have in common."""
    return stem_of(path).removesuffix("_events").removesuffix("_eeg").removesuffix("_ieeg")


def subject_of(path: Path) -> str | None:
    """Return a subject such as `sub-01`, from a BIDS file's name or else from its folders."""
    names = (path.stem.partition("_")[0], *reversed(path.parent.parts))
    return next((name for name in names if name.startswith("sub-")), None)
