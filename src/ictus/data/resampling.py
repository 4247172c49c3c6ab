"""Polyphase resampling of any part of a signal, equal to resampling the whole of it."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ictus.data.recording import Signal

_LARGEST_TERM = 20_000  # holds Bonn's 173.61 Hz exactly, and keeps the filter short enough
_HALF_WIDTH = 10  # zero crossings on each side of the filter, as in SciPy's default


def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    """Output samples for each input sample."""
    if to_hz > from_hz:
        return 1 / rate_ratio(to_hz, from_hz)
    return max(Fraction(to_hz / from_hz).limit_denominator(_LARGEST_TERM), Fraction(1, 10**6))


def resampled(
    read: Callable[[int, int], Signal], samples: int, ratio: Fraction, start: int, stop: int
) -> Signal:
    """Output samples `start` to `stop` of a signal that has `samples` input samples."""
    if ratio == 1:
        return read(start, stop)
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    margin = _HALF_WIDTH * max(up, down) // up + 2
    # Only at multiples of `down` does an input sample fall on an output sample.
    block = max(0, start * down // up - margin) // down
    signal = read(block * down, min(samples, stop * down // up + margin))
    output = resample_poly(signal, up, down, axis=1, window=_taps(max(up, down)), padtype="edge")
    return np.ascontiguousarray(output[:, start - block * up : stop - block * up], np.float32)


@lru_cache(maxsize=8)
def _taps(factor: int) -> NDArray[np.float64]:
    from scipy.signal import firwin

    return np.asarray(firwin(2 * _HALF_WIDTH * factor + 1, 1 / factor, window=("kaiser", 5.0)))
