"""Parse times and dates as people and libraries write them in a cell."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from unicodedata import normalize

from ictus.base.errors import IctusError

DAY_S = 86_400

_CLOCK = re.compile(
    r"(?:(?P<day>.{6,30}?)(?:,? |t))?"
    r"(?P<h>[0-9]{1,4})(?:[:.]|h ?)(?P<m>[0-5]?[0-9])"
    r"(?:(?:[:.]|m(?:in)? ?)(?P<s>[0-5]?[0-9](?:[.,][0-9]+)?))?"
    r" ?(?P<half>[ap]\.?m\.?)?(?P<zone>z| ?utc| ?[+-][0-9]{2}:?[0-9]{2})?"
)
_PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WITH_UNITS = re.compile(
    r"(?:([0-9]+) ?h ?)?(?:([0-9]+(?:\.[0-9]+)?) ?m(?:in)? ?)([0-9]+(?:\.[0-9]+)?)?"
)
_DATES = [
    form.replace("y", year)
    for form in ("%y %m %d", "%d %m %y", "%m %d %y", "%d %b %y", "%d %B %y", "%b %d %y", "%B %d %y")
    for year in "Yy"
] + ["%Y%m%d"]
_TIMEDELTA = re.compile(
    r"(?:([0-9]{1,4}) days?,? \+?([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?))"
    r"|(?:p(?:([0-9]{1,4})d)?t(?:([0-9]+)h)?(?:([0-9]+)m)?([0-9]+(?:\.[0-9]+)?)?)"
    r"|([0-9]{1,4}) day"
)
_NUMPY_UNITS = {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3}
_EXCEL_DAY_ZERO = date(1899, 12, 30)


@dataclass(frozen=True)
class Time:
    """A parsed cell, with what its form says about how it is meant."""

    value: float
    """Seconds; for a plain number, in its column's unit."""
    plain: bool = False
    of_day: bool = False
    """Whether it can only be a time of day."""
    days: frozenset[date] = frozenset()
    """The dates that it may lie on, if it has one: 03/04/21 is several."""
    is_length: bool = False
    """Whether it can only be seconds since the start, whatever its column or a key says."""


def decimal_marks(cells: Iterable[str], separator: str) -> set[str]:
    """Return the marks that a table's numbers show to be decimal, which settles `1,234`."""
    marks = set()
    for cell in cells:
        mark = re.search(r"([.,])[0-9]+$", cell[:60])
        if mark and cell.count(mark[1]) == 1 and not _TWO_READINGS.fullmatch(cell):
            marks.add(mark[1])
    # Semicolons separate cells where the comma is decimal and the point groups thousands.
    return marks or (set() if separator == ";" else {"."})


def parse_number(cell: str, stated: str, marks: set[str]) -> float | None:
    """Parse a number, or return None if the cell is none. `stated` names it in a message."""
    if ambiguous := _TWO_READINGS.fullmatch(cell):
        if marks != {ambiguous[1]}:
            decimal = cell.replace(",", ".")
            raise IctusError(
                f"{stated} may be a decimal or a number of thousands. "
                f"Write {decimal}0 or {decimal.replace('.', '')}."
            )
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", ".")) if _PLAIN.fullmatch(cell) else None


def parse_time(text: str, stated: str, marks: set[str], *, of_day: bool = False) -> Time:
    """Parse a time. `02:05` may be hours or minutes, so it is read only as a time `of_day`."""
    cell = " ".join(normalize("NFKC", text[:80]).lower().split())
    cell = re.sub(r" ?(s|secs?|seconds)$", "", cell)
    cell = re.sub(r"\Anp\.(?:float|int)[0-9]+\((.*)\)$", r"\1", cell)  # the repr of a NumPy number
    cell += " 00:00:00" if cell == "1970-01-01" else ""  # pandas omits a time of midnight
    if cell.endswith(" uhr"):
        return replace(parse_time(cell[:-4], stated, marks, of_day=True), of_day=True)
    if (number := parse_number(cell, stated, marks)) is not None:
        return Time(number, plain=True)
    if (length_s := _timedelta_s(cell)) is not None:
        return Time(length_s, plain=True, is_length=True)
    if parts := _WITH_UNITS.fullmatch(cell):
        hours, minutes, seconds = (float(part or 0) for part in parts.groups())
        return Time(hours * 3600 + minutes * 60 + seconds)
    clock = _CLOCK.fullmatch(cell)
    days = parse_days(clock["day"]) if clock and clock["day"] else frozenset()
    if (
        not clock
        or (clock["day"] and not days)
        or not (clock["s"] or clock["half"] or days or of_day)
        or re.fullmatch(r"[0-9]+:[0-9]+\.[0-9]+", cell)  # minutes, seconds and their decimals
        or (clock["half"] and not 1 <= int(clock["h"]) <= 12)
    ):
        raise IctusError(f"{stated} is not a time. Write seconds, or hh:mm:ss in full.")
    hours = int(clock["h"])
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"].startswith("p") else 0)
    seconds = hours * 3600 + int(clock["m"]) * 60 + float((clock["s"] or "0").replace(",", "."))
    if days and max(days).year <= 1900:  # Excel's way to write a time, or one beyond 24 hours
        return Time(seconds + max(0, (max(days) - _EXCEL_DAY_ZERO).days - 1) * DAY_S)
    return Time(seconds, of_day=bool(clock["half"] or days or not clock["s"]), days=days)


def _timedelta_s(cell: str) -> float | None:
    """Parse a length of time as pandas, NumPy, Python or ISO 8601 writes it, less a final `s`."""
    if counted := re.fullmatch(r"([0-9]{1,19}) (nano|micro|milli)", cell):
        return int(counted[1]) * _NUMPY_UNITS[counted[2]]
    found = _TIMEDELTA.fullmatch(cell)
    if not found or not found.lastindex:
        return None
    units_s = (DAY_S, 3600, 60, 1, DAY_S, 3600, 60, 1, DAY_S)
    return sum(float(n or 0) * unit_s for n, unit_s in zip(found.groups(), units_s, strict=True))


def since_epoch(time: Time) -> Time | None:
    """Read a time in January 1970 as a length, which is how MNE saves undated annotations."""
    for day in time.days:
        if (day.year, day.month) == (1970, 1):
            return Time((day.day - 1) * DAY_S + time.value, plain=True, is_length=True)
    return None


def parse_days(text: str) -> frozenset[date]:
    """Return every date that the text may mean."""
    spaced = " ".join(re.findall(r"[^\W_]+", re.sub(r"[tT ]00:00:00$", "", text[:40])))
    days = set()
    forms = _DATES[:1] if re.match(r"[0-9]{4} ", spaced) else _DATES
    for form in forms:
        with suppress(ValueError):
            days.add(datetime.strptime(spaced, form).date())
    return frozenset(days)
