"""Resample any part of a signal, with the same result as resampling the whole of it."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ictus.data.recording import Signal

RESAMPLER_VERSION = 2
"""Part of the name of every cached signal and feature. Raise it whenever the output changes."""

_LARGEST_TERM = 20_000  # holds Bonn's 173.61 Hz exactly, and keeps the filter short enough
_HALF_WIDTH = 10  # zero crossings on each side of the filter, as in SciPy's default


def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    """Return the number of output samples for each input sample."""
    if to_hz > from_hz:
        return 1 / rate_ratio(to_hz, from_hz)
    return max(Fraction(to_hz / from_hz).limit_denominator(_LARGEST_TERM), Fraction(1, 10**6))


def reach(ratio: Fraction) -> int:
    """Return how many input samples on either side of an output sample can affect it."""
    if ratio == 1:
        return 0
    return _HALF_WIDTH * max(ratio.numerator, ratio.denominator) // ratio.numerator + 2


def resampled(
    read: Callable[[int, int], Signal], samples: int, ratio: Fraction, start: int, stop: int
) -> Signal:
    """Return output samples `start` to `stop` of a signal that has `samples` input samples.

    Each output sample is the same, bit for bit, whichever `start` and `stop` include it.
    """
    if ratio == 1:
        return read(start, stop)
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    margin = reach(ratio)
    # Only at multiples of `down` does an input sample fall on an output sample.
    block = max(0, start * down // up - margin) // down
    signal = read(block * down, min(samples, stop * down // up + margin))
    output = resample_poly(signal, up, down, axis=1, window=_taps(up, down), padtype="edge")
    return np.ascontiguousarray(output[:, start - block * up : stop - block * up], np.float32)


@lru_cache(maxsize=8)
def _taps(up: int, down: int) -> NDArray[np.float64]:
    """Design the low-pass filter, with exactly the same gain at 0 Hz in each of its phases.

    Successive output samples use different phases of the filter. In SciPy's design their gains
    differ by 0.1%, which turns an electrode's offset of 10 mV into a tone of 10 µV.
    """
    from scipy.signal import firwin

    factor = max(up, down)
    taps = np.asarray(firwin(2 * _HALF_WIDTH * factor + 1, 1 / factor, window=("kaiser", 5.0)))
    if up == 1:
        return taps
    phases = np.arange(len(taps)) % up
    return np.asarray(taps / (up * np.bincount(phases, taps))[phases], np.float64)
