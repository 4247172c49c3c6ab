"""Read CHB-MIT's `chbNN-summary.txt`, which lists a case's files and their seizures."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.labels.marks import Mark
from ictus.data.text import read_text

_DAY_S = 86_400
_LISTED_LATE_S = 3 * 3600  # chb03_25 is listed after chb03_24, which began an hour later
_SEIZURE_TIME = re.compile(r"seizure(?: ?[0-9]+)? (start|end) time")
_SECONDS = re.compile(r"([0-9]{1,9}(?:\.[0-9]{1,2})?) ?(?:s|secs?|seconds?)?", re.IGNORECASE)
_CLOCK = re.compile(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2})")


@dataclass
class Listing:
    """What a summary says about one file."""

    name: str
    where: str
    start_s: float | None = None
    """From the midnight before the case's first file."""
    declared: int | None = None
    marks: list[Mark] = field(default_factory=list)


def read_summary(path: Path) -> dict[str, Listing]:
    """Return the listings, by their file's name in lower case."""
    listings: dict[str, Listing] = {}
    listing: Listing | None = None
    onset: tuple[float, str] | None = None
    latest_s = 0.0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        where = f"{path}, line {number}"
        key, _, value = " ".join(line.split()).partition(":")
        key, value = key.strip().lower(), value.strip()
        if key == "file name":
            _refuse_open(onset)
            if value.lower() in listings:
                raise IctusError(f"{where} lists {value} a second time. Remove one listing.")
            listing = listings[value.lower()] = Listing(value, where)
        elif not key.startswith(("seizure", "number of seizures", "file start")):
            continue
        elif listing is None:
            raise IctusError(f"{where} comes before any 'File Name:' line. Add that line.")
        elif key == "file start time":
            if clock := _CLOCK.fullmatch(value):
                # Hours run past 24, and the summary gives no dates.
                time_s = int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
                earliest_s = max(0.0, latest_s - _LISTED_LATE_S)
                listing.start_s = latest_s = earliest_s + (time_s - earliest_s) % _DAY_S
        elif key == "number of seizures in file" and listing.declared is None:
            listing.declared = int(_number(value, where))
        elif not (edge := _SEIZURE_TIME.fullmatch(key)):
            raise IctusError(f"{where}: {line.strip()[:60]!r} is out of place. Mend or remove it.")
        elif edge[1] == "start":
            _refuse_open(onset)
            onset = (_number(value, where), where)
        elif onset is None:
            raise IctusError(f"{where} ends a seizure that has no start time. Add it.")
        else:  # paired by order, since chb09_08 misnumbers a seizure
            listing.marks.append(Mark(onset[0], _number(value, where), onset[1]))
            onset = None
    _refuse_open(onset)
    if not listings:
        raise IctusError(f"{path} has no 'File Name:' line. Download the summary again.")
    for listing in listings.values():
        if listing.declared != len(listing.marks):
            declared = "no number of" if listing.declared is None else listing.declared
            raise IctusError(
                f"{listing.where}: {listing.name} declares {declared} seizures and lists "
                f"{len(listing.marks)}. Mend the summary, or download it again."
            )
    return listings


def _number(value: str, where: str) -> float:
    if not (found := _SECONDS.fullmatch(value)):
        raise IctusError(f"{where}: {value[:40]!r} is not a plain number. Write it like 2996.")
    return float(found[1])


def _refuse_open(onset: tuple[float, str] | None) -> None:
    if onset:
        raise IctusError(f"{onset[1]} starts a seizure that has no end time. Add it.")
