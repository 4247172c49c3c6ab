"""Hold a table of text, and format it as CSV or Markdown. The module `latex` adds LaTeX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ictus.base.text import csv_text

_MARKDOWN_SYNTAX = re.compile(
    r"""[\\`*|~$]
    | (?<![^\W_])_ | _(?![^\W_])  # an underscore, unless it is inside a word
    | <(?![\d.\s])                # a tag, but not `<0.001`
    | &(?=\#?\w+;)                # an entity
    | \](?=[(\[:])                # the middle of a link""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Table:
    """Cells of plain text. Each format escapes them, so nothing in a cell is read as markup."""

    header: list[str]
    rows: list[list[str]]
    bold: frozenset[tuple[int, int]] = frozenset()
    """The row and column of each cell that is set in bold."""
    notes: Sequence[str] = ()
    """Sentences that are printed beneath the table."""

    def with_caveats(self, caveats: Sequence[str]) -> "Table":
        """Add a column with each row's caveats, so that they stay with the table in a file."""
        if not any(caveats) or "caveats" in self.header:
            return self
        rows = [[*row, text] for row, text in zip(self.rows, caveats, strict=True)]
        return replace(self, header=[*self.header, "caveats"], rows=rows)

    def without_empty_columns(self) -> "Table":
        """Drop the columns in which every cell is empty."""
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        return Table([self.header[i] for i in kept], [[row[i] for i in kept] for row in self.rows])

    def csv(self) -> str:
        """Return the header and the rows as CSV."""
        return csv_text([self.header, *self.rows])

    def markdown(self) -> str:
        """Return the table in GitHub's Markdown, followed by its notes."""
        header = [_escape_markdown(cell) for cell in self.header]
        rows = [[_escape_markdown(cell) for cell in row] for row in self.rows]
        for row, column in self.bold:
            rows[row][column] = f"**{rows[row][column]}**"
        alignment = [":--", *["--:"] * (len(header) - 1)]
        lines = [f"| {' | '.join(row)} |" for row in (header, alignment, *rows)]
        if self.notes:
            lines += ["", *map(_escape_markdown, self.notes)]
        return "\n".join(lines) + "\n"


def _escape_markdown(text: str) -> str:
    return _MARKDOWN_SYNTAX.sub(r"\\\g<0>", " ".join(text.split()))
