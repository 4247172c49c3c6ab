"""Read label tables that have no header: SeizeIT1's, and any whose columns the user numbers."""

import re
from itertools import dropwhile
from pathlib import Path

from ictus.data.labels.table.spreadsheet import Row, Table, read_rows
from ictus.data.settings import Columns

SEIZEIT1_NAME = re.compile(r".*_a[0-9]\.tsv", re.IGNORECASE)

_SEIZEIT1_HEADER = ("start", "stop", "seizure type")
_TITLE = re.compile(r"#|```|[A-Za-z][^\t,;:(]{0,40}: ")
_ROW = re.compile(r"(?m)^[ \t\"]*[0-9][0-9.,]*(?:[eE][-+][0-9]+)?\"?(?:[ \t;,]|$)")


def is_seizeit1(path: Path, text: str) -> bool:
    """Return whether a file has SeizeIT1's name or comments, and only rows of times below them."""
    if not (SEIZEIT1_NAME.fullmatch(path.name) or re.search(r"(?im)^#.*seizeit", text[:2000])):
        return False
    lines = filter(None, (line.strip(' \t",;') for line in text.split("\n")))
    return all(
        line.startswith(("#", "```")) or _ROW.match(line) for line in dropwhile(_TITLE.match, lines)
    )


def seizeit1_table(path: Path, text: str) -> Table:
    """Read rows of start, stop and type, in seconds. The remarks after them are not labels."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if _ROW.match(line):
            separator = re.search(r"\t|;|,(?=[^,]*,)| +", line.strip())
            pattern = " +" if not separator or separator[0].isspace() else separator[0]
            cells = re.split("\t" if "\t" in line.strip() else pattern, line.strip())
            padded = [*(cell.strip(' "') for cell in cells), "", ""]
            rows.append(Row(f"{path}, line {number}", padded[:3]))
    return Table(str(path), _SEIZEIT1_HEADER, rows)


def numbered_table(path: Path, named: Columns, sheet: str | None) -> Table | None:
    """Read a table under the headings 1, 2 and so on, if `dataset.columns.onset` is a number."""
    if not (named.onset or "").isdecimal():
        return None
    rows = read_rows(path, sheet)
    width = max((len(row.cells) for row in rows), default=0)
    width = max(width, *(int(n[:2]) for n in vars(named).values() if n and n.isdecimal()))
    header = [str(number) for number in range(1, width + 1)]
    padded = [Row(row.where, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]
    # pandas writes the headings 0, 1 and so on.
    if padded and padded[0].cells == [str(number) for number in range(width)]:
        del padded[0]
    return Table(str(path), header, padded)


def starts_with_numbers(text: str) -> bool:
    """Return whether the first line that is no comment holds times, where a header should be."""
    lines = (line for line in text[:10_000].split("\n") if line.strip(" \t,;")[:1] not in ("", "#"))
    return len(re.findall(r"(?<![^\s,;|])[0-9][0-9.:]*(?![^\s,;|])", next(lines, ""))) >= 2
