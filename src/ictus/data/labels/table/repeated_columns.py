"""Unfold a table that lists several seizures in one row, as under `Onset 2` or `start.1`."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ictus.data.labels.table.headings import (
    TIME_ROLES,
    candidates,
    heading_key,
    is_count,
    is_untitled,
    unit_in,
)
from ictus.data.labels.table.spreadsheet import Row, Table
from ictus.data.settings import Columns

_ORDINALS = [
    "first",
    "second",
    "third",
    "fourth",
    "fifth",
    "sixth",
    "seventh",
    "eighth",
    "ninth",
    "tenth",
]
_NUMBER = re.compile(
    rf"(?<![0-9])([0-9]{{1,3}})(?:st|nd|rd|th)?(?![0-9])|\A({'|'.join(_ORDINALS)})(?=[ _-]\w)",
    re.IGNORECASE,
)
_AROUND_A_NUMBER = re.compile(r"[(\[]\s*[)\]]|#|\bn[or]\b\.?", re.IGNORECASE)
_FILLER = re.compile(r"|0+(?:[.,:]0+)*|-1(?:\.0)?")


def unfolded(table: Table, named: Columns) -> Table:
    """Return the table with a row for each seizure. One without repeated columns is unchanged."""
    groups = _repeats(table.header, named)
    if not groups:
        return table
    header, columns = _unfolded_header(table.header, groups)
    times = [group for group in groups if _role(_unnumbered(table.header[group[0]])[0], named)]
    rows = []
    for row in table.rows:
        # Scripts fill the columns of seizures that did not happen with 0 or -1.
        stated = [
            n for n in range(len(groups[0])) if not all(_FILLER.fullmatch(row[g[n]]) for g in times)
        ]
        shared = [row.cells[column] for column in columns]
        for n in stated:
            rows.append(Row(row.where, [*shared, *(row.cells[group[n]] for group in groups)]))
        if not stated:
            rows.append(Row(row.where, shared + [""] * len(groups)))
    numbers = [table.number(column) for column in (*columns, *(group[0] for group in groups))]
    return replace(table, header=header, rows=rows, numbers=numbers)


def unfolded_header(header: Sequence[str], named: Columns) -> Sequence[str]:
    """Return the header that `unfolded` would give a table."""
    groups = _repeats(header, named)
    return _unfolded_header(header, groups)[0] if groups else header


def _unfolded_header(header: Sequence[str], groups: list[list[int]]) -> tuple[list[str], list[int]]:
    repeated = {column for group in groups for column in group}
    shared = [column for column in range(len(header)) if column not in repeated]
    names = [_unnumbered(header[group[0]])[0] for group in groups]
    return [*(header[column] for column in shared), *names], shared


def _repeats(header: Sequence[str], named: Columns) -> list[list[int]]:
    """Return the columns of each field that every seizure has, all in the seizures' order."""
    if len(header) > 1000:
        return []
    fields: dict[str, list[tuple[int, int]]] = {}
    for column, heading in enumerate(header):
        name, number = _unnumbered(heading)
        if number is None and (role := _role(heading, named)):
            best = candidates(header, role, named)
            if column not in best or heading_key(heading) != heading_key(header[best[0]]):
                continue
        if not is_untitled(heading):
            key = _role(name, named) or heading_key(name)
            fields.setdefault(key, []).append((-1 if number is None else number, column))
    ordered = {key: [column for _, column in sorted(found)] for key, found in fields.items()}
    onsets = ordered.get("onset", [])
    lengths = [
        ordered[r] for r in ("end", "duration") if len(ordered.get(r, ())) == len(onsets) > 0
    ]
    if not lengths:
        return []
    if len(onsets) == 1:
        numbered = _unnumbered(header[onsets[0]])[1] is not None
        return _untitled_pairs(header, onsets[0], lengths[-1][0]) or (
            [onsets, *lengths] if numbered else []
        )
    if any(len({unit_in(header[c]) or "s" for c in group}) > 1 for group in (onsets, *lengths)):
        return []
    if any(len(ordered.get(role, onsets)) != len(onsets) for role in TIME_ROLES):
        return []
    return [group for group in ordered.values() if len(group) == len(onsets)]


def _untitled_pairs(header: Sequence[str], onset: int, length: int) -> list[list[int]]:
    """Find pairs without headings after the first one. A column of counts must vouch for them."""
    following = range(length + 1, len(header))
    stop = next((column for column in following if not is_untitled(header[column])), len(header))
    stop -= (stop - onset) % 2
    if length != onset + 1 or stop <= length + 1 or not any(map(is_count, header)):
        return []
    return [list(range(onset, stop, 2)), list(range(length, stop, 2))]


def _unnumbered(heading: str) -> tuple[str, int | None]:
    """Split `Onset 2` into `Onset` and 2. A heading such as `t0` is a name in its own right."""
    found = _NUMBER.search(heading[:60])
    if not found or heading_key(heading) in ("t0", "t1"):
        return heading, None
    name = _AROUND_A_NUMBER.sub("", heading[: found.start()] + heading[found.end() : 60])
    number = int(found[1]) if found[1] else _ORDINALS.index(found[2].lower()) + 1
    return name.strip(" ._-"), number


def _role(heading: str, named: Columns) -> str | None:
    # Beside an onset, `window start` has no role.
    fitting = (
        role for role in TIME_ROLES if 0 in candidates([heading, "seizure time"], role, named)
    )
    return next(fitting, None)
