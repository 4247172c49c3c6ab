"""What `ictus.train`, `ictus.sweep` and `ictus.resume` return."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ictus.launch.folder import Launch
from ictus.launch.results_csv import ResultsTable


@dataclass(frozen=True, eq=False)
class Results:
    name: str
    folder: Path
    table: pd.DataFrame
    """One row a trial, with the columns of results.csv."""
    metrics: dict[str, float]
    """The winner's; empty if no trial completed."""
    winners: tuple[int, ...]
    """The winning trial's number; one a fold in a nested search."""

    @classmethod
    def of(cls, launch: Launch) -> "Results":
        columns, rows = ResultsTable(launch).rows()
        result = launch.result()
        metrics, winners = (result.metrics, result.winners) if result else ({}, [])
        table = pd.DataFrame(rows, columns=columns)
        return cls(launch.name, launch.folder, table, metrics, tuple(winners))

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, max_rows=30)
