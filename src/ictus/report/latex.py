"""Write a table as LaTeX that pdflatex compiles, whatever its cells hold."""

import re
import unicodedata

from ictus.report.table import Table

_PREAMBLE = r"% Needs \usepackage{booktabs,graphicx} in the preamble."
# A table that is wider than its column shrinks to fit. Without graphicx it stays as it is.
_SHRINK = (
    r"{\providecommand{\resizebox}[3]{#3}%",
    r"\noindent\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
)

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_MATH = {
    **{chr(ord("α") + i): f"\\{name}" for i, name in enumerate(_GREEK.split()) if name != "o"},
    **{"Γ": r"\Gamma", "Δ": r"\Delta", "Θ": r"\Theta", "Λ": r"\Lambda", "Π": r"\Pi"},
    **{"Σ": r"\Sigma", "Φ": r"\Phi", "Ψ": r"\Psi", "Ω": r"\Omega", "µ": r"\mu"},
    **{"±": r"\pm", "−": "-", "×": r"\times", "≤": r"\le", "≥": r"\ge", "≈": r"\approx"},
    **{"²": "^2", "°": r"^\circ", "→": r"\to"},
    **{"†": r"{}^\dagger", "‡": r"{}^\ddagger", "§": r"{}^\S"},
    **{"<": "<", ">": ">", "|": "|", "\\": r"\backslash", "{": r"\{", "}": r"\}"},
}
_TEXT = {
    **{character: f"${command}$" for character, command in _MATH.items()},
    **{character: f"\\{character}" for character in "&%$#_"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": "{}`{}", '"': "''"},
    **{"[": "{[}", "*": "{*}"},  # at the start of a row, these would belong to the \\ before it
    **{"–": "--", "—": "---", "…": r"\dots{}", "’": "'", "‘": "{}`", "“": "``", "”": "''"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}"},
    **{"ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}", "œ": r"\oe{}"},
}
_ACCENTS = {
    **{"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u"},
    **{"\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v"},
    **{"\u0326": "c", "\u0327": "c"},
}
_MINUS = re.compile(r"(?<![^\s\[(=])-(?=\d)")


def escape_latex(text: str) -> str:
    """Return ASCII that typesets as `text`.

    A character that LaTeX's standard fonts lack is written as its code point, as in `(U+764C)`.
    """
    text = _MINUS.sub("−", " ".join(unicodedata.normalize("NFC", text).split()))
    text = text.replace("--", "-\0-").replace("--", "-\0-")  # or they would join into a dash
    return "".join("{}" if character == "\0" else _escape(character) for character in text)


def _escape(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if " " <= character <= "~":
        return character
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def latex_table(table: Table) -> str:
    """Return a `tabular` followed by its notes. The first line names the packages that it needs.

    It is no float, so the user's own `table` environment gives it a caption and a label.
    """
    lines = [_PREAMBLE, *_SHRINK, *_tabular(table)]
    lines[-1] += "}}"
    if table.notes:
        notes = map(escape_latex, table.notes)
        lines += [r"\par\smallskip{\footnotesize\raggedright", *notes, r"\par}"]
    return "\n".join(lines) + "\n"


def _tabular(table: Table) -> list[str]:
    rows = [[escape_latex(cell) for cell in row] for row in table.rows]
    for row, column in table.bold:
        rows[row][column] = rf"\textbf{{{rows[row][column]}}}"
    return [
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\toprule",
        _row([escape_latex(cell) for cell in table.header]),
        r"\midrule",
        *map(_row, rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
