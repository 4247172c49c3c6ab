"""Make users' text safe for a spreadsheet or a message."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

_PASSWORD = re.compile(r"(://[^:/@\s]*):[^\s/]*@|(password=)[^&\s]+", re.IGNORECASE)


def redact(text: str) -> str:
    """Hide the password of any URL."""
    return _PASSWORD.sub(lambda m: f"{m[1]}:***@" if m[1] else f"{m[2]}***", text)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Format rows as CSV. A cell that a spreadsheet would run as a formula gets an apostrophe."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and _is_formula(cell) else cell for cell in row]
        for row in rows
    )
    return out.getvalue()


def _is_formula(cell: str) -> bool:
    number = re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", cell)
    return cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) and not number
