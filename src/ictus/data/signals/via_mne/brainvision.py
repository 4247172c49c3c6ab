"""Prepare BrainVision's `.vhdr` for MNE. It names two companions, which may since be renamed."""

import os
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ictus.base.cache import cache_dir
from ictus.base.files import write_bytes
from ictus.base.hashing import digest
from ictus.data.text import MAX_TEXT_BYTES

_NAMING = re.compile(rb"(?im)^(DataFile|MarkerFile) *= *([^\r\n]*)")
_SEGMENT = re.compile(rb"(?m)^Mk[0-9]+=New Segment,[^,\n]*,([0-9]+),[^,\n]*,[^,\n]*,([0-9]{20})")
_SUFFIXES = {b"datafile": (".eeg", ".dat"), b"markerfile": (".vmrk",)}


def tidied(path: Path) -> Path:
    """Return the header itself, or a copy in the cache that names the companions beside it."""
    text = _read(path)
    named = (os.fsdecode(line[2].strip()) for line in _NAMING.finditer(text))
    if path.suffix == ".vhdr" and all((path.parent / name).exists() for name in named):
        return path
    beside = {file.name.lower(): file for file in path.parent.iterdir()}
    links: dict[str, Path] = {}

    def renamed(line: re.Match[bytes]) -> bytes:
        suffixes = _SUFFIXES[line[1].lower()]
        stated = os.fsdecode(line[2].strip())
        for name in (stated, *(path.stem + suffix for suffix in suffixes)):
            if name.lower() in beside:
                links[f"linked{suffixes[0]}"] = beside[name.lower()].resolve()
                return line[1] + b"=linked" + suffixes[0].encode()
        raise ValueError(f"its file {stated} is not beside it")

    text = _NAMING.sub(renamed, text)
    copy = cache_dir() / "files" / digest("brainvision", text.hex(), str(links)) / "linked.vhdr"
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        for name, target in links.items():
            with suppress(FileExistsError):
                copy.with_name(name).symlink_to(target)
        write_bytes(copy, text, sync=False)
    return copy


def declared_samples(path: Path) -> int:
    """Return the number of samples that the header declares, or 0 if it does not say."""
    stated = re.search(rb"(?im)^DataPoints *= *([0-9]{1,18})", _read(path))
    return int(stated[1]) if stated else 0


def _read(path: Path) -> bytes:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ValueError(f"its header is over {MAX_TEXT_BYTES >> 20} MB")
    return path.read_bytes()


def marker_file(path: Path) -> Path | None:
    """Find the `.vmrk` that the header names, or else the one with the header's own name."""
    header = tidied(path)
    for key, name in _NAMING.findall(_read(header)):
        if key.lower() == b"markerfile" and name.strip():
            return header.parent / os.fsdecode(name.strip())
    return path.with_suffix(".vmrk") if path.with_suffix(".vmrk").exists() else None


def segment_times(path: Path) -> dict[int, float]:
    """Return the seconds since the start at the first sample of each dated `New Segment`."""
    markers = marker_file(path)
    try:
        stamps = {
            int(position) - 1: datetime.strptime(stamp.decode(), "%Y%m%d%H%M%S%f")
            for position, stamp in _SEGMENT.findall(_read(markers) if markers else b"")
        }
        return {sample: (stamp - stamps[0]).total_seconds() for sample, stamp in stamps.items()}
    except (ValueError, KeyError):  # anonymisers write zeros
        return {}
