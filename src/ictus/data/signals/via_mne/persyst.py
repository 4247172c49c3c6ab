"""Prepare Persyst's `.lay` files for MNE, and read their comments and pauses.

MNE's reader needs every personal field, takes channels in the order of their lines, and passes over
a header's length and the pauses of a recording. So it is given a tidy copy in the cache.
"""

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path, PureWindowsPath

from ictus.base.cache import cache_dir
from ictus.base.files import write_bytes
from ictus.base.hashing import digest
from ictus.data.signals.source import Annotation
from ictus.data.text import read_text

_DATES = (r"\d{1,2}/\d{1,2}/\d{4}", r"\d{1,2}-\d{1,2}-\d{4}", r"\d{4}\.\d{1,2}\.\d{1,2}")


def tidied(path: Path) -> Path:
    """Return a tidy copy of the layout. An unusable one raises ValueError or KeyError."""
    sections = _sections(read_text(path))
    about, patient = (dict(_pairs(sections.get(name, []))) for name in ("fileinfo", "patient"))
    needed = ("file", "samplingrate", "calibration", "waveformcount", "datatype")
    if missing := [key for key in needed if key not in about]:
        raise ValueError(f"it states no {missing[0]}")
    if about.get("filetype", "interleaved").lower() != "interleaved":
        raise ValueError(f"its FileType is {about['filetype']}, not Interleaved")
    if float(about.get("headerlength") or 0):
        raise ValueError("its HeaderLength is not 0")
    data = _data_file(path, PureWindowsPath(about["file"]).name)
    channels = sorted((int(place), name) for name, place in _pairs(sections.get("channelmap", [])))
    day, clock = patient.get("testdate", ""), patient.get("testtime", "").partition(".")[0]
    dated = any(re.fullmatch(form, day) for form in _DATES) and clock.count(":") == 2
    numbers = {key: about[key].replace(",", ".") for key in needed[1:]}
    lines = [
        *("[FileInfo]", "File=samples.dat", *(f"{key}={value}" for key, value in numbers.items())),
        *("[Patient]", "Sex=", "Hand=", "BirthDate=01/01/70", f"ID={patient.get('id', '')}"),
        *((f"TestDate={day}", f"TestTime={clock}") if dated else ("TestDate=",)),
        *("[ChannelMap]", *(f"{name}={place}" for place, name in channels)),
        *("[Comments]", *sections.get("comments", [])),
        *_pauses(sections.get("sampletimes", []), float(numbers["samplingrate"])),
    ]
    copy = cache_dir() / "files" / digest("persyst", str(data), lines) / "layout.lay"
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            copy.with_name("samples.dat").symlink_to(data)
        write_bytes(copy, "\n".join(lines).encode(), sync=False)
    return copy


def comments(path: Path) -> list[Annotation]:
    """Read every line of `[Comments]`, including those beyond the end of the data."""
    lines = _sections(read_text(path)).get("comments", [])
    fields = [line.split(",", 4) for line in lines]
    return [(float(onset), float(duration), text) for onset, duration, _, _, text in fields]


def time_of_day_s(path: Path) -> float | None:
    """Return `TestTime` in seconds after midnight, for a layout whose date is not usable."""
    patient = dict(_pairs(_sections(read_text(path)).get("patient", [])))
    clock = re.fullmatch(r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)", patient.get("testtime", ""))
    return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]) if clock else None


def sample_times(path: Path, rate_hz: float) -> dict[int, float]:
    """Return the seconds since the start at each sample that `[SampleTimes]` lists."""
    lines = _sections(read_text(path)).get("sampletimes", [])
    stamps = [(int(sample), float(time_s)) for sample, time_s in _pairs(lines)]
    times = {sample: sample / rate_hz for sample, _ in stamps[:1]}
    for (before, was_s), (sample, is_s) in pairwise(stamps):
        recorded_s = (sample - before) / rate_hz
        paused_s = is_s - was_s - recorded_s
        if paused_s < -1:  # the clock has passed midnight
            paused_s = (paused_s + 1) % 86_400 - 1
        times[sample] = times[before] + recorded_s + paused_s
    return times


def _sections(text: str) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in filter(None, map(str.strip, text.split("\n"))):
        if line.startswith("[") and line.endswith("]"):
            lines = sections.setdefault(line[1:-1].strip().lower(), [])
        else:
            lines.append(line)
    return sections


def _pairs(lines: list[str]) -> list[tuple[str, str]]:
    parts = (line.partition("=") for line in lines)
    return [(key.strip().lower(), value.strip()) for key, equals, value in parts if equals]


def _data_file(layout: Path, stated: str) -> Path:
    """Return the data file that a layout names or, since pairs get renamed, its namesake."""
    beside = {path.name.lower(): path for path in layout.parent.iterdir()}
    for name in (stated, f"{layout.stem}.dat"):
        if name.lower() in beside:
            return beside[name.lower()].resolve()
    raise ValueError(f"its data file {stated} is not beside it")


def _pauses(lines: list[str], rate_hz: float) -> list[str]:
    """Return a comment that marks a boundary wherever the clock jumps."""
    stamps = [(int(sample) / rate_hz, float(time_s)) for sample, time_s in _pairs(lines)]
    return [
        f"{now_s},0,0,0,EDGE boundary"
        for (before_s, was_s), (now_s, is_s) in pairwise(stamps)
        if abs((is_s - was_s - now_s + before_s + 43_200) % 86_400 - 43_200) > 1
    ]
