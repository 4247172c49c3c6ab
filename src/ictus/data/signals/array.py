"""Wrap samples that are already in memory as recordings."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ictus.base.errors import IctusError
from ictus.data.channels import Montage, Recipe, Remontaged, absent_in
from ictus.data.recording import Recording, Samples, Signal
from ictus.data.signals.source import Annotation, Lead, Source, Stretch

_HASHED_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class InMemory:
    """A reader that hands out views of an array."""

    signal: Signal

    def __call__(self, start: int, stop: int) -> Signal:
        return self.signal[:, start:stop]


@dataclass(frozen=True, kw_only=True, eq=False)
class ArraySource(Source):
    """An array that stands in for a signal file."""

    signal: Signal = field(repr=False)

    def annotations(self) -> list[Annotation]:
        """Return no annotations, since an array has none."""
        return []

    def samples(self, recipes: tuple[Recipe, ...], stretch: Stretch) -> Samples:
        """Return a reader of the derived channels, their rate and their length."""
        return Remontaged(InMemory(self.signal), recipes), self.leads[0].rate_hz, stretch.count

    def content(self) -> str:
        """Return a hash of the samples."""
        return hash_of(InMemory(self.signal), self.leads[0].rate_hz, self.signal.shape[1])


def array_source(signal: ArrayLike, rate_hz: float, names: Sequence[str], name: str) -> ArraySource:
    """Wrap channels × samples in µV, whose rows are called `names`."""
    rows = _checked(signal, rate_hz, len(names), f"The signal of {name}")
    return ArraySource(
        path=Path(name),
        leads=tuple(Lead(label, rate_hz) for label in names),
        stretches=(Stretch(0.0, rows.shape[1] / rate_hz, 0, rows.shape[1]),),
        signal=rows,
    )


def hash_of(read: Callable[[int, int], Signal], rate_hz: float, samples: int) -> str:
    """Hash a signal's rate and samples, a block at a time."""
    hashed = hashlib.sha256(repr(rate_hz).encode())
    for start in range(0, samples, _HASHED_AT_ONCE):
        hashed.update(signal_hash(read(start, start + _HASHED_AT_ONCE)).encode())
    return hashed.hexdigest()


def signal_hash(signal: Signal) -> str:
    """Hash an array's shape and values."""
    hashed = hashlib.sha256(repr(signal.shape).encode())
    hashed.update(signal.astype("<f4", copy=False).tobytes())
    return hashed.hexdigest()[:20]


def as_finite(values: ArrayLike, where: str) -> Signal:
    """Convert `values` to float32, and refuse them unless all are finite real numbers."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise IctusError(f"{where} has rows of unequal length. Make them equal.") from error
    if array.dtype.kind not in "fiub":
        raise IctusError(f"{where} holds {array.dtype.name} values. Give real numbers.")
    with np.errstate(over="ignore"):
        signal = array.astype(np.float32, copy=False)
    finite = np.isfinite(signal)
    if not finite.all():
        place = [int(i) for i in np.unravel_index(finite.argmin(), signal.shape)]
        raise IctusError(
            f"{where} holds {array[tuple(place)]} at {place}. "
            "Replace or remove values that are missing or infinite."
        )
    return signal


def from_array(
    signal: ArrayLike,
    rate_hz: float,
    names: Sequence[str] | None,
    channels: Sequence[str],
    *,
    partial: bool = False,
) -> Recording:
    """Make a recording of `channels` from channels × samples in µV, whose rows are called `names`.

    Without `names`, the rows are taken to be `channels`, in order. With `partial`, any two or more
    of `channels` will do.
    """
    rows = _checked(signal, rate_hz, len(channels if names is None else names), "The signal")
    read: Callable[[int, int], Signal] = InMemory(rows)
    absent: tuple[int, ...] = ()
    if names is not None:
        recipes = Montage(names).recipes(channels, "The signal", partial=partial)
        read, absent = Remontaged(read, recipes), absent_in(recipes)
    return Recording(
        "signal", None, tuple(channels), float(rate_hz), rows.shape[1], "", read, absent=absent
    )


def _checked(signal: ArrayLike, rate_hz: float, channels: int, what: str) -> Signal:
    rows = np.atleast_2d(as_finite(signal, what))
    if not (math.isfinite(rate_hz) and rate_hz > 0):
        raise IctusError(f"{what} has the rate {rate_hz}. Give its samples per second.")
    if rows.ndim != 2 or len(rows) != channels:
        raise IctusError(
            f"{what} has shape {rows.shape}, but {channels} channels are expected. "
            "Give it as channels × samples, with one name for each row."
        )
    return rows
