"""BIDS's tables beside a recording: which apply to it, and what they say of its channels."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ictus.data.labels.headings import squashed
from ictus.data.labels.spreadsheet import NoHeader, read_tables
from ictus.data.recording import Side
from ictus.data.sides import SIDE_HEADINGS, sides_called
from ictus.data.signals.source import Kind, Source, stem_of

_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("", "eeg"), "unstated"),
    **dict.fromkeys(("seeg", "ecog", "dbs"), "depth"),
}


class Sidecars:
    """Tables of one kind. By BIDS's rule of inheritance, one may stand for several recordings."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._in_folder: dict[Path, list[Path]] = {}
        for path in paths:
            self._in_folder.setdefault(path.parent, []).append(path)

    def of(self, recording: Path) -> Path | None:
        """The nearest whose name's entities are all the recording's."""
        own = _entities(recording)
        for folder in recording.parents:
            if fitting := [p for p in self._in_folder.get(folder, ()) if _entities(p) <= own]:
                return max(fitting, key=lambda path: len(_entities(path)))
        return None


def _entities(path: Path) -> set[str]:
    return {part for part in stem_of(path).split("_") if "-" in part}


def with_channel_table(file: Source, path: Path) -> Source:
    """The file, with its leads' types and status as a `_channels.tsv` has them."""
    table, *_ = read_tables(path, lambda cells: "name" in map(squashed, cells), "the column name")
    places = {squashed(cell): index for index, cell in enumerate(table.header)}
    rows = {row.cells[places["name"]].casefold(): row for row in reversed(table.rows)}
    # Converters tidy the names in the table, and leave those in the file as they were.
    tidied = {file.montage.name(name): row for name, row in rows.items()}
    leads = []
    for lead in file.leads:
        if row := rows.get(lead.label.casefold()) or tidied.get(file.montage.name(lead.label)):
            kind = _KINDS.get(row[places.get("type")].lower(), "other")
            lead = replace(lead, kind=kind, bad=row[places.get("status")].lower() == "bad")
        leads.append(lead)
    return replace(file, leads=tuple(leads))


def participants_sides(path: Path) -> dict[str, Side]:
    """Each subject's side of a split, if `participants.tsv` has a column for that."""
    try:
        table, *_ = read_tables(path, lambda cells: squashed(cells[0]) == "participantid", "")
    except NoHeader:
        return {}
    for column, heading in enumerate(table.header):
        sides = sides_called(row[column] for row in table.rows)
        if squashed(heading) in SIDE_HEADINGS and sides:
            return {row[0]: sides[row[column]] for row in table.rows if row[column] in sides}
    return {}
