"""Turner's nine waveform features (2014, §2.2), for many windows at once.

Where the thesis leaves one undefined it is 0: peak and valley amplitude without a peak or valley,
peak number on a flat window, and peak variation with fewer than two pairs or no spread.
"""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.floating]


def waveform_features(windows: Values) -> Values:
    """Map (..., samples) to (..., 9), in the order of the thesis."""
    x = windows.reshape(-1, windows.shape[-1])
    step = np.diff(x)
    line_length = np.abs(step).sum(1)
    energy = np.square(x).mean(1)
    peaks, valleys = _turns(step)
    columns = [
        np.abs(x).mean(1),
        np.abs((step < 0).mean(1) - 0.5),
        line_length,
        energy,
        _log_amplitude(x, peaks),
        _log_amplitude(x, valleys),
        _ratio(peaks.sum(1), line_length / step.shape[1]),
        _peak_variation(x, peaks, valleys),
        np.sqrt(energy),
    ]
    return np.stack(columns, 1).reshape(*windows.shape[:-1], 9)


def _turns(step: Values) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Peaks and valleys. A plateau, common in quantised EEG, turns at its last sample."""
    sign = np.sign(step).astype(np.int8)
    last_move = np.maximum.accumulate((sign != 0) * np.arange(sign.shape[1], dtype=np.int32), 1)
    turn = np.pad(np.diff(np.take_along_axis(sign, last_move, 1)), ((0, 0), (1, 1)))
    return turn == -2, turn == 2


def _ratio(top: NDArray[np.number], bottom: NDArray[np.number]) -> Values:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 1e-9)


def _log_amplitude(x: Values, at: NDArray[np.bool_]) -> Values:
    power = _ratio(np.square(x * at).sum(1), at.sum(1))
    return np.log10(power, out=np.zeros(len(x)), where=power > 0)


def _peak_variation(x: Values, peaks: NDArray[np.bool_], valleys: NDArray[np.bool_]) -> Values:
    pairs = np.minimum(peaks.sum(1), valleys.sum(1))

    def paired(at: NDArray[np.bool_]) -> tuple[NDArray[np.intp], ...]:
        return np.nonzero(at & (at.cumsum(1, dtype=np.int32) <= pairs[:, None]))

    (row, peak), (_, valley) = paired(peaks), paired(valleys)

    def spread(values: NDArray[np.number]) -> Values:
        mean = _ratio(np.bincount(row, values, len(x)), pairs)
        squares = np.bincount(row, np.square(values - mean[row]), len(x))
        return np.sqrt(_ratio(squares, pairs - 1))

    return _ratio(np.ones(len(x)), spread(peak - valley) * spread(x[row, peak] - x[row, valley]))
