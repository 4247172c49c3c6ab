"""Repair the ways in which recorders depart from EDF's header, where one reading is sensible."""

import re

_MICROVOLTS_PER = {
    **dict.fromkeys(("uv", "microv", "microvol", "uvolt", "uvolts", "mcv", "mkv", "muv"), 1.0),
    **dict.fromkeys(("mv", "milliv", "millivol", "mvolt", "mvolts"), 1e3),
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("nv", "nanov", "nanovolt"), 1e-3),
}
# The micro sign as Latin-1 reads it from Latin-1, UTF-8 (two ways), Shift JIS and DOS.
_MICRO_SIGNS = ("\xc2\xb5", "\xce\xbc", "\x83\xca", "\xb5", "\xe6")
_CYRILLIC = {
    unit.encode(encoding).decode("latin-1"): latin
    for unit, latin in (("мкВ", "uV"), ("мВ", "mV"))
    for encoding in ("cp1251", "utf-8")
}
# Of all prefixes only µ is not ASCII, so only it can have been garbled.
_GARBLED = re.compile(r"(?:(?:[^ -~]|[?_*#])+|&#?\w+;) ?[vV](?:olts?)?")


def fields(count: int, offset: int, width: int) -> list[slice]:
    """Return where one field of each of `count` signals lies in the header."""
    first = 256 + offset * count
    return [slice(first + i * width, first + (i + 1) * width) for i in range(count)]


def repaired(raw: bytes, count: int, kind: bytes) -> tuple[bytes, list[str]]:
    """Return the header as the specification would have it, and what was amiss."""
    header = bytearray(raw.replace(b"\0", b" "))  # some writers pad with NUL
    notes = []
    decimals = [slice(244, 252), *fields(count, 104, 8), *fields(count, 112, 8)]
    wholes = [slice(236, 244), *(f for at in (120, 128, 216) for f in fields(count, at, 8))]
    if commas := [place for place in decimals + wholes if b"," in header[place]]:
        notes.append("its header has decimal commas")
    for place in commas:
        header[place] = header[place].replace(b",", b".")
    for place in wholes:
        if whole := re.fullmatch(rb" *([+-]?[0-9]+)\.0{0,2} *", header[place]):
            header[place] = whole[1].ljust(8)
    for place in fields(count, 0, 16):
        if re.fullmatch(rb" *[EB]DF[ _]?Annotations? *", header[place], re.IGNORECASE):
            header[place] = (kind + b" Annotations").ljust(16)
    return bytes(header), notes


def unit_of(dimension: str) -> tuple[str, bool]:
    """Return a physical dimension with `u` for micro, and whether that had to be guessed."""
    unit = dimension.strip(" []()")
    unit = _CYRILLIC.get(unit, unit)
    for sign in _MICRO_SIGNS:
        unit = unit.replace(sign, "u")
    garbled = _GARBLED.fullmatch(unit.replace("u", "?") if not unit.isascii() else unit)
    return ("uV", True) if garbled else (unit, False)


def microvolts_per(unit: str) -> float | None:
    """Return the µV in one `unit`, or None if that is no voltage."""
    return _MICROVOLTS_PER.get(unit.lower().replace(" ", ""))


def time_of_day_s(header: bytes) -> float | None:
    """Return the header's start time in seconds after midnight, if it is valid."""
    clock = re.fullmatch(rb" ?([01]?[0-9]|2[0-3])\D([0-5 ][0-9])\D([0-5 ][0-9]) ?", header[176:184])
    return int(clock[1]) * 3600.0 + int(clock[2]) * 60 + int(clock[3]) if clock else None
