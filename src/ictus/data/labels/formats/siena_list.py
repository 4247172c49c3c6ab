"""Read the Siena corpus's `Seizures-list-PNxx.txt`, which is typed by hand in times of day."""

import re
from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.labels.alignment import StatedEvent, align
from ictus.data.labels.folder_labels import FolderLabels
from ictus.data.labels.marks import OVERRUN_S, Mark
from ictus.data.labels.text.times import Time
from ictus.data.notes import Topic, short_name
from ictus.data.signals.source import Source, stem_of

NAME = re.compile(r"seizures?[-_ ]list[-_ ]?(.*)\.txt", re.IGNORECASE)

_KEY = re.compile(r"(seizure|registration|recording|file)?(?: ?n?[ .]?[0-9]+)? ?(start|end) time")
_TIME = re.compile(
    r"(?<![0-9])([01]? ?[0-9]|2 ?[0-3]) ?[.:] ?([0-5][0-9]) ?[.:] ?([0-5][0-9])(?![0-9])"
)


def is_siena_list(text: str) -> bool:
    """Return whether a text has the `File name:` lines of such a list."""
    return bool(re.search(r"(?im)^\W{0,9}file name[ \t]*:", text))


def read_siena_list(path: Path, text: str, into: FolderLabels) -> None:
    """Add the list's seizures and its patient to `into`."""
    into.timed = True
    file: Path | None = None
    began_s: float | None = None
    onset: tuple[float, str] | None = None
    for number, line in enumerate(text.split("\n"), 1):
        where = f"{path}, line {number}"
        key, _, value = " ".join(line[:300].split()).partition(":")
        key = key.strip().lower()
        if key == "file name":
            _refuse_open(onset)
            named = _file(value.strip(), where, path, into)
            file, began_s = named, began_s if named == file else None
            patient = NAME.fullmatch(path.name)
            if patient and patient[1] and file.name.casefold().startswith(patient[1].casefold()):
                into.of(file).patient = patient[1]
            into.add_seizures(file)
        elif not (edge := _KEY.fullmatch(key)):
            if re.match(r"(seizure\W+)?(start|end|onset)\b", key):
                raise IctusError(f"{where}: {line.strip()[:60]!r} is not understood. Mend it.")
        elif file is None:
            raise IctusError(f"{where} comes before any 'File name:' line. Add that line.")
        elif edge[1] not in (None, "seizure"):
            began_s = _time(value, where, into) if edge[2] == "start" else began_s
        elif edge[2] == "start":
            _refuse_open(onset)
            onset = (_time(value, where, into), where)
        elif onset is None:
            raise IctusError(f"{where} ends a seizure that has no start time. Add it.")
        else:
            if source := into.wanted(file):
                times = Time(onset[0], of_day=True), Time(_time(value, where, into), of_day=True)
                stated = StatedEvent(onset[1], source, *times, began_s=began_s)
                into.of(file).marks.append(_mark(stated, source, into))
            onset = None
    _refuse_open(onset)


def _file(name: str, where: str, path: Path, into: FolderLabels) -> Path:
    """Find the file that a list names, allowing for typing errors.

    The published lists have PNO6 for PN06, and PN01.edf and PN11-.edf for PN01-1 and PN11-1.
    """
    if not into.matches(name, path.parent):
        stem = re.sub(r"(?<=[a-z0-9])o(?=[0-9])", "0", name.casefold()).removesuffix(".edf")
        alike = [p for p in into.sources if stem_of(p).casefold() == stem]
        alike = alike or [
            p for p in into.sources if p.name.casefold().startswith(f"{stem.rstrip('-')}-")
        ]
        if len(alike) == 1:
            detail = f"{name} for {alike[0].name}"
            into.notes.add(Topic.LABELS, "a file name is taken to be mistyped", path.name, [detail])
            return alike[0]
    return into.file_called(name, where, path.parent)


def _time(value: str, where: str, into: FolderLabels) -> float:
    """Parse a time. Of two, take the electrographic one, or else the first."""
    times = list(_TIME.finditer(value))
    if not times:
        raise IctusError(f"{where}: {value.strip()[:40]!r} is not a time. Write it like 19.58.36.")
    chosen = next(
        (t for t in times if re.match(r"\W*(elec|eeg)", value[t.end() :].lower())), times[0]
    )
    if len(times) > 1:
        detail = f"{chosen[0]} of {value.strip()[:70]!r}"
        into.notes.add(Topic.LABELS, "one of several times counts", short_name(where), [detail])
    hours, minutes, seconds = (int(part.replace(" ", "")) for part in chosen.groups())
    return hours * 3600 + minutes * 60 + seconds


def _mark(stated: StatedEvent, source: Source, into: FolderLabels) -> Mark:
    """Place a seizure in its file.

    The header's clock comes first, since the start times in the lists hold typing errors.
    """
    header_s, listed_s = source.time_of_day_s, stated.began_s
    differ = header_s and listed_s is not None and abs(header_s - listed_s) >= 1
    clock = "the header's"
    try:
        ((onset_s, end_s),), _ = align([stated], "clock")
    except IctusError:
        if not differ:
            raise
        unclocked = replace(source, time_of_day_s=None)
        ((onset_s, end_s),), _ = align([replace(stated, source=unclocked)], "clock")
        clock = "the list's"
    if differ:
        text = f"its header and its list differ on when it began; {clock} time counts"
        into.notes.add(Topic.LABELS, text, source.path.name)
    if end_s > source.duration_s + OVERRUN_S and 0 < end_s - 3600 - onset_s < 600:
        end_s -= 3600  # PN00-3's end is listed an hour late, after its recording's
        text = "a seizure's listed end is after the recording, so it is taken an hour earlier"
        into.notes.add(Topic.LABELS, text, source.path.name)
    return Mark(onset_s, end_s, stated.where)


def _refuse_open(onset: tuple[float, str] | None) -> None:
    if onset:
        raise IctusError(f"{onset[1]} starts a seizure that has no end time. Add it.")
