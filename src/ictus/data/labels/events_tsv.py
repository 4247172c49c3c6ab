"""Reading SzCORE's `_events.tsv`."""

from dataclasses import dataclass
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.folders import listed
from ictus.data.labels.marks import Mark
from ictus.data.labels.spreadsheet import read_table

BACKGROUND = ("bckg", "background")

_COLUMNS = {"onset": (), "duration": (), "eventType": ("trialtype",), "recordingDuration": ()}
_TIMES = ("onset", "duration", "recordingDuration")


@dataclass(frozen=True)
class EventsFile:
    marks: tuple[Mark, ...]
    duration_s: float | None
    """The length of the recording, if the file states it."""
    oddities: tuple[str, ...]


def read_events(path: Path) -> EventsFile:
    table = read_table(path, _COLUMNS, ("onset", "duration", "eventType"), _TIMES)
    marks = []
    others: set[str] = set()
    recording_s = None
    for row in table.rows:
        onset_s, duration_s, stated_s = (table.seconds(row, column) for column in _TIMES)
        if stated_s is not None:
            if recording_s not in (None, stated_s):
                raise IctusError(
                    f"{row.where}: recordingDuration is {stated_s:g}, but {recording_s:g} above. "
                    "Keep one recording in each file."
                )
            recording_s = stated_s
        kind = row["eventType"].lower()
        if kind.startswith(("sz", "seiz")):
            if onset_s is None or duration_s is None:
                raise IctusError(f"{row.where}: a seizure needs an onset and a duration. Add them.")
            marks.append(Mark(onset_s, onset_s + duration_s, row.where))
        elif not kind:
            raise IctusError(f"{row.where} has no eventType. Write sz or bckg.")
        elif kind not in BACKGROUND:
            others.add(kind)
    ignored = f"{path}: events of type {listed(sorted(others))} do not count as seizures"
    return EventsFile(tuple(marks), recording_s, (ignored,) if others else ())


def recording_key(path: Path) -> str:
    """What the names of a recording's signal and of its events have in common."""
    return path.stem.removesuffix("_events").removesuffix("_eeg").removesuffix("_ieeg")


def subject_of(path: Path) -> str | None:
    """`sub-01`, from a BIDS file's name or else from its folders."""
    names = (path.stem.partition("_")[0], *reversed(path.parent.parts))
    return next((name for name in names if name.startswith("sub-")), None)
