"""Compute Turner's nine waveform features (2014, §2.2), for many windows at once.

Where the thesis leaves one undefined it is 0: peak and valley amplitude without a peak or valley,
peak number on a flat window, and peak variation with fewer than two pairs or no spread.
"""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.floating]
Mask = NDArray[np.bool_]
Counts = NDArray[np.intp]


def waveform_features(windows: Values) -> Values:
    """Map (..., samples) to (..., 9), in the order of the thesis."""
    x = windows.reshape(-1, windows.shape[-1])
    step, squares = np.diff(x), np.square(x)
    line_length, energy = np.abs(step).sum(1), squares.mean(1)
    falling = step < 0
    peaks, valleys = _turns((step > 0).view(np.int8) - falling.view(np.int8))
    peak_count, valley_count = _count(peaks), _count(valleys)
    columns = [
        np.abs(x).mean(1),
        np.abs(_count(falling) / step.shape[1] - 0.5),
        line_length,
        energy,
        _log_mean((squares * peaks).sum(1), peak_count),
        _log_mean((squares * valleys).sum(1), valley_count),
        _ratio(peak_count, line_length / step.shape[1]),
        _peak_variation(x, peaks | valleys, peak_count + valley_count),
        np.sqrt(energy),
    ]
    return np.stack(columns, 1).reshape(*windows.shape[:-1], 9)


def _turns(sign: NDArray[np.int8]) -> tuple[Mask, Mask]:
    """Find peaks and valleys. A plateau, common in quantised EEG, turns at its last sample."""
    rows, steps = sign.shape
    # Each sample gets the direction of the last move before it; a window's first has none.
    last = np.zeros((rows, steps + 1), np.int8)
    last[:, 1:] = sign
    last = last.ravel()
    level = np.flatnonzero(last == 0)
    first = level % (steps + 1) == 0
    begins = first | (np.diff(level, prepend=-1) > 1)
    last[level] = last[np.maximum.accumulate((level - ~first) * begins)]
    turn = np.diff(last, append=np.int8(0)).reshape(rows, -1)
    return turn == -2, turn == 2


def _count(mask: Mask) -> Counts:
    return np.bitwise_count(np.packbits(mask, 1)).sum(1, dtype=np.intp)


def _ratio(top: NDArray[np.number], bottom: NDArray[np.number]) -> Values:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 1e-9)


def _log_mean(total: Values, count: Counts) -> Values:
    mean = _ratio(total, count)
    return np.log10(mean, out=np.zeros(len(mean)), where=mean > 0)


def _peak_variation(x: Values, turns: Mask, count: Counts) -> Values:
    """Compute the peak variation, taking a window's alternating peaks and valleys two by two.

    Which of the two comes first changes only a sign, and so no spread.
    """
    at = np.delete(np.flatnonzero(turns), count.cumsum()[count % 2 == 1] - 1)
    heights, some = x.ravel().take(at), count > 1
    pairs = count[some] // 2
    starts = pairs.cumsum() - pairs

    def spread(values: NDArray[np.number]) -> Values:
        gaps = (values[::2] - values[1::2]).astype(np.float64)
        gaps -= np.repeat(np.add.reduceat(gaps, starts) / pairs, pairs)
        return np.sqrt(_ratio(np.add.reduceat(np.square(gaps), starts), pairs - 1))

    variation = np.zeros(len(x))
    variation[some] = _ratio(np.ones(len(pairs)), spread(at) * spread(heights))
    return variation
