"""Read a label table whose recordings are not at hand, so that their lengths are unknown."""

import re
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from ictus.base.errors import IctusError
from ictus.data.channels import Recipe
from ictus.data.labels.folder_labels import FileLabels, FolderLabels
from ictus.data.labels.formats.seizure_table import take_table
from ictus.data.labels.table.headings import candidates
from ictus.data.labels.table.repeated_columns import unfolded_header
from ictus.data.labels.table.spreadsheet import Row, Table, read_tables
from ictus.data.notes import Notes
from ictus.data.recording import Samples
from ictus.data.settings import FolderSettings
from ictus.data.signals.source import Annotation, Source, Stretch

UNKNOWN_LENGTH_S = 1e12


@dataclass(frozen=True, kw_only=True, eq=False)
class _Absent(Source):
    def annotations(self) -> list[Annotation]:
        return []

    def samples(self, recipes: tuple[Recipe, ...], stretch: Stretch) -> Samples:
        raise IctusError(f"The samples of {self.name} are not at hand.")

    def content(self) -> str:
        return self.name


def tables_of_files(path: Path, settings: FolderSettings) -> list[Table]:
    """Read the tables in a file that have columns of files and of onsets."""
    named = settings.columns
    return read_tables(
        path,
        lambda cells: all(
            candidates(unfolded_header(cells, named), role, named) for role in ("file", "onset")
        ),
        "the columns file and onset",
        settings.sheet,
    )


def read_without_signals(
    path: Path, settings: FolderSettings, notes: Notes
) -> dict[str, FileLabels]:
    """Return what a table says of each recording, by its name without folders or suffix."""
    tables = []
    sources: dict[str, Source] = {}
    endless = (Stretch(0.0, UNKNOWN_LENGTH_S, 0, 0),)
    for table in tables_of_files(path, settings):
        column, rows = candidates(table.header, "file", settings.columns)[0], []
        for row in table.rows:
            name = re.sub(r"\.[A-Za-z]{3,4}$", "", PureWindowsPath(row[column]).name)
            file = path.parent / f"{name}.edf"
            sources.setdefault(name.casefold(), _Absent(path=file, leads=(), stretches=endless))
            cells = [*row.cells[:column], name and file.name, *row.cells[column + 1 :]]
            rows.append(Row(row.where, cells))
        tables.append(replace(table, rows=rows))
    labels = FolderLabels(path.parent, {s.path: s for s in sources.values()}, settings, notes)
    for table in tables:
        take_table(table, path.parent, labels, None)
    return {file.stem: said for file, said in labels.found.items()}
