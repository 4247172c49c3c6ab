"""Read one `.mat` clip of Kaggle's seizure prediction challenge."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ictus.base.cache import cached_value
from ictus.base.errors import IctusError
from ictus.data.channels import MissingChannels
from ictus.data.recording import Recording, Signal
from ictus.data.signals.array import as_finite
from ictus.data.text import unreadable

MAX_CLIP_BYTES = 2 << 30


@dataclass(frozen=True)
class Clip:
    """A clip's header."""

    path: Path
    electrodes: list[str]
    samples: int
    rate_hz: float
    sequence: int | None
    """Its place among the clips of its hour."""


@dataclass(frozen=True)
class _ClipReader:
    path: Path
    rows: tuple[int, ...]
    """The clip's row of each channel, or -1 for an absent one."""

    def __call__(self, start: int, stop: int) -> Signal:
        signal = _contents(self.path)[0][list(self.rows), start:stop]
        signal[np.array(self.rows) < 0] = 0
        return signal


def open_clip(path: Path, channels: Sequence[str], *, partial: bool = False) -> Recording:
    """Open one clip's `channels`, without a label and without a hash of its content."""
    try:
        return clip_recording(read_clip_header(path), channels, partial=partial)[0]
    except OSError as error:
        raise unreadable(path, error) from error


def clip_recording(
    clip: Clip, channels: Sequence[str], *, partial: bool = False
) -> tuple[Recording, tuple[int, ...]]:
    """Return a clip as a recording, with the clip's row for each channel."""
    wanted = tuple(_electrode(channel) or channel for channel in channels)
    if len(set(wanted)) < len(wanted):
        raise IctusError("dataset.channels names an electrode twice. Remove one.")
    missing = [name for name in wanted if name not in clip.electrodes]
    if missing and not (partial and len(wanted) - len(missing) >= 2):
        raise MissingChannels(str(clip.path), missing, clip.electrodes)
    rows = tuple(-1 if name in missing else clip.electrodes.index(name) for name in wanted)
    absent = tuple(map(wanted.index, missing))
    read = _ClipReader(clip.path, rows)
    return Recording(
        clip.path.stem, None, wanted, clip.rate_hz, clip.samples, "", read, absent=absent
    ), rows


def _electrode(label: str) -> str | None:
    """Return `c003` for a label that ends in 3. The rest of a label names one dog's implant."""
    number = re.search(r"[0-9]{1,6}$", label.strip())
    return f"c{int(number[0]):03d}" if number else None


def read_clip_header(path: Path) -> Clip:
    """Read a clip's electrodes, length, rate and sequence number."""
    # A MAT file's struct can only be read whole, so what it says is kept in the cache.
    return Clip(path, **cached_value(path, "kaggle clip", lambda clip: _contents(clip)[1]))


def _contents(path: Path) -> tuple[Signal, dict[str, Any]]:
    stat = path.stat()
    if stat.st_size > MAX_CLIP_BYTES:
        raise IctusError(
            f"{path} is over the {MAX_CLIP_BYTES >> 30} GB limit for a clip. Split it."
        )
    return _decode(path, (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))


@lru_cache(maxsize=1)
def _decode(path: Path, version: tuple[int, ...]) -> tuple[Signal, dict[str, Any]]:
    """Read a clip's MAT file.

    The last one is cached, since it is read in chunks, and `version` tells a rewritten one.
    """
    from scipy.io import loadmat

    with path.open("rb") as file:
        try:
            variables = loadmat(file, simplify_cells=True)
        except Exception as error:  # SciPy raises a dozen types, according to the damage
            raise IctusError(
                f"{path} is truncated or is no MAT file of version 5 to 7 ({error}). "
                "Unpack or save it again."
            ) from error
    structs = [value for value in variables.values() if isinstance(value, dict) and "data" in value]
    try:
        (clip,) = structs
        signal = np.atleast_2d(as_finite(clip["data"], f"{path}: data"))
        rate_hz = float(clip["sampling_frequency"])
        labels = [str(label) for label in np.atleast_1d(clip["channels"])]
        sequence = int(clip["sequence"]) if np.size(clip.get("sequence", [])) else None
        if not 0 < rate_hz < 1e6 or signal.shape[:-1] != (len(labels),):
            raise ValueError("its fields disagree")
    except (KeyError, TypeError, ValueError) as error:
        raise IctusError(
            f"{path} is not a clip of the competition. It must hold one struct with data "
            "(channels × samples), sampling_frequency and a name for each of its channels."
        ) from error
    electrodes = [_electrode(label) for label in labels]
    if None in electrodes or len(set(electrodes)) < len(labels):
        # The human subjects have several strips, each numbered from 1.
        electrodes = [_electrode(str(number)) for number in range(1, len(labels) + 1)]
    header = {"electrodes": electrodes, "samples": signal.shape[1], "rate_hz": rate_hz}
    return signal, header | {"sequence": sequence}
