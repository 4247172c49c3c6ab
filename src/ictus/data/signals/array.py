"""Recordings whose samples are already in memory."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ictus.base.errors import IctusError
from ictus.data.channels import Montage, Remontaged, absent_in
from ictus.data.recording import Recording, Signal


@dataclass(frozen=True, eq=False)
class InMemory:
    """A reader that hands out views of an array."""

    signal: Signal

    def __call__(self, start: int, stop: int) -> Signal:
        return self.signal[:, start:stop]


def signal_hash(signal: Signal) -> str:
    hashed = hashlib.sha256(repr(signal.shape).encode())
    hashed.update(signal.astype("<f4", copy=False).tobytes())
    return hashed.hexdigest()[:20]


def as_finite(values: ArrayLike, where: str) -> Signal:
    """`values` as float32, refused unless all are finite real numbers."""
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
    """A recording of `channels` from channels × samples in µV, whose rows are called `names`.

    Without `names`, the rows are taken to be `channels`, in order. With `partial`, any two or
    more of `channels` will do.
    """
    rows = np.atleast_2d(as_finite(signal, "The signal"))
    if not (math.isfinite(rate_hz) and rate_hz > 0):
        raise IctusError(f"The signal's rate is {rate_hz}. Give its samples per second.")
    expected = channels if names is None else names
    if rows.ndim != 2 or len(rows) != len(expected):
        raise IctusError(
            f"The signal has shape {rows.shape}, but {len(expected)} channels are expected. "
            "Give it as channels × samples, with one name for each row."
        )
    read: Callable[[int, int], Signal] = InMemory(rows)
    absent: tuple[int, ...] = ()
    if names is not None:
        recipes = Montage(names).recipes(channels, "The signal", partial=partial)
        read, absent = Remontaged(read, recipes), absent_in(recipes)
    return Recording(
        "signal", None, tuple(channels), float(rate_hz), rows.shape[1], "", read, absent=absent
    )
