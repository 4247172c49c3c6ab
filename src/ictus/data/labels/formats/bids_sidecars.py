"""Find the BIDS sidecars that apply to a recording, and read what they say."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.data.labels.table.headings import heading_key
from ictus.data.labels.table.spreadsheet import NoHeader, read_tables
from ictus.data.signals.source import Kind, Source, stem_of
from ictus.data.subsets import SUBSET_HEADINGS, SubsetName, subsets_called
from ictus.data.text import read_text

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
        """Return the nearest sidecar that applies to a recording."""
        return next(iter(self.all_of(recording)), None)

    def all_of(self, recording: Path) -> list[Path]:
        """Return every sidecar whose name's entities are all the recording's, nearest first."""
        entities = _entities(recording) | {re.sub("_i?eeg$", "", stem_of(recording))}
        found = []
        for folder in recording.parents:
            fitting = [p for p in self._in_folder.get(folder, ()) if _entities(p) <= entities]
            found += sorted(fitting, key=lambda path: -len(_entities(path)))
        return found


def _entities(path: Path) -> set[str]:
    """Return the BIDS entities in a file's name.

    Outside BIDS, as in `night1_channels.tsv`, that is all before the ending.
    """
    *parts, _ = all_parts = stem_of(path).split("_")
    return {part for part in all_parts if "-" in part} or {"_".join(parts)} - {""}


def with_channel_table(file: Source, path: Path) -> Source:
    """Return the file with its leads' types and status as a `_channels.tsv` has them."""
    table, *_ = read_tables(
        path, lambda cells: "name" in map(heading_key, cells), "the column name"
    )
    places = {heading_key(cell): index for index, cell in enumerate(table.header)}
    rows = {row.cells[places["name"]].casefold(): row for row in reversed(table.rows)}
    # Converters tidy the names in the table, and leave those in the file as they were.
    tidied = {file.montage.name(name): row for name, row in rows.items()}
    leads = []
    for lead in file.leads:
        if row := rows.get(lead.label.casefold()) or tidied.get(file.montage.name(lead.label)):
            kind = _KINDS.get(heading_key(row[places.get("type")]), "other")
            lead = replace(lead, kind=kind, bad=heading_key(row[places.get("status")]) == "bad")
        leads.append(lead)
    return replace(file, leads=tuple(leads))


def read_descriptions(paths: Sequence[Path]) -> dict[str, dict[str, Any]]:
    """Read what `_events.json` files say of each column. Earlier ones override later ones."""
    descriptions: dict[str, dict[str, Any]] = {}
    for path in reversed(paths):
        try:
            for heading, about in json.loads(read_text(path)).items():
                if isinstance(about, dict):
                    descriptions[heading] = about | {"Levels": dict(about.get("Levels") or {})}
        except (ValueError, TypeError, AttributeError, RecursionError) as error:
            raise IctusError(
                f"{path} is no JSON of columns and their Levels ({error}). Mend it."
            ) from error
    return descriptions


def participant_subsets(path: Path) -> dict[str, SubsetName]:
    """Read each subject's subset, if `participants.tsv` has a column for it."""
    try:
        table, *_ = read_tables(path, lambda cells: heading_key(cells[0]) == "participantid", "")
    except NoHeader:
        return {}
    for column, heading in enumerate(table.header):
        subsets = subsets_called(row[column] for row in table.rows)
        if heading_key(heading) in SUBSET_HEADINGS and subsets:
            return {row[0]: subsets[row[column]] for row in table.rows if row[column] in subsets}
    return {}
