"""A table as cells of text, and as CSV and LaTeX."""

from dataclasses import dataclass

from ictus.base.text import csv_text

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\textquotedbl{}",
        "[": "{[}",  # at the start of a row, it would be an option of the \\ before it
        "*": "{*}",
        "\n": " ",
        "\r": " ",
    }
)


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]

    def with_caveats(self, text: str) -> "Table":
        """A table that leaves the page takes its caveats along."""
        if not text or "caveats" in self.header:
            return self
        return Table([*self.header, "caveats"], [[*row, text] for row in self.rows])

    def filled(self) -> "Table":
        """Without the columns that are empty."""
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        return Table([self.header[i] for i in kept], [[row[i] for i in kept] for row in self.rows])

    def csv(self) -> str:
        return csv_text([self.header, *self.rows])

    def latex(self) -> str:
        """Needs the booktabs package."""
        head, *body = (
            " & ".join(c.translate(_LATEX) for c in row) + r" \\"
            for row in [self.header, *self.rows]
        )
        begin = rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}"
        return "\n".join(
            [begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""]
        )
