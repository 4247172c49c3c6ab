"""Measure how rhythmic and how sharp a signal is, frame by frame, apart from its amplitude.

Power alone tells recorders and ages apart better than seizures from background. What carries over
to another lab is that a seizure repeats one lopsided wave, and keeps doing so.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictus.base.errors import IctusError
from ictus.features.kinds.waveform import Values
from ictus.features.matrix_product import product

RATE_HZ = 64
PLANES = 96

_FRAME = 2 * RATE_HZ  # frames overlap by half
_ROWS = 64  # at once, to stay in the processor's cache
_FLOOR = np.float32(0.01)  # µV²: it makes every feature of a flat signal 0
WHITENING = np.float32(0.8)  # evens out the fall of EEG with frequency
_LAGS = np.concatenate([np.arange(1, 17), np.arange(17, 65, 2)])
_LAG_BANDS = (3, 6, 9, 16, 24)  # places in _LAGS at which a range of periods begins
_TOP_HZ = 24


def rhythm(x: Values, rate_hz: float) -> Values:
    """Map … × samples to … × `PLANES` × frames of 2 s, a second apart."""
    length = round(x.shape[-1] * RATE_HZ / rate_hz)
    if length < _FRAME:
        raise IctusError(
            f"features=rhythm needs windows of 2 s or more, and these have "
            f"{x.shape[-1] / rate_hz:.3g} s. Raise window.seconds, or add window.context_s."
        )
    rows = x.reshape(-1, x.shape[-1])
    frames = length // RATE_HZ - 1
    out = np.empty((len(rows), PLANES, frames), np.float32)
    for first in range(0, len(rows), _ROWS):
        part = resample_rows(rows[first : first + _ROWS], length)[:, -(frames + 1) * RATE_HZ :]
        out[first : first + _ROWS] = _planes(part).swapaxes(1, 2)
    return out.reshape(*x.shape[:-1], PLANES, frames)


def resample_rows(rows: Values, length: int) -> Values:
    """Resample each row to `length` by the cosine transform, which does not join a row's ends."""
    from scipy.fft import dct, idct

    if rows.shape[1] == length:
        return rows
    return np.asarray(idct(dct(rows, norm="forward"), n=length, norm="forward"), np.float32)


def _planes(rows: Values) -> Values:
    """Return rows × frames × planes of features."""
    rows = rows - rows.mean(1, keepdims=True)
    slopes = np.diff(rows, prepend=rows[:, :1])
    plain, plain_level = _framed(rows)
    white, white_level = _framed(rows * (1 - WHITENING) + slopes * WHITENING)
    slope, _ = _framed(slopes)
    square = white * white
    envelope = np.abs(white)
    envelope -= envelope.mean(2, keepdims=True)
    power = _power(white)
    repeats = _correlations(power)
    polarity = _polarity(square, white)
    # Whether a wave's sharp part comes before or after its slow part, as in a spike and wave.
    order = [_mean(square[..., lag:], white[..., :-lag]) for lag in (1, 2, 4)]
    order += [_mean(square[..., :-lag], white[..., lag:]) for lag in (1, 2, 4)]
    spectrum = _product(power, _weights()[1])
    return np.concatenate(
        [
            3 * repeats,
            np.log((spectrum + 0.02) / (spectrum.mean(2, keepdims=True) + 0.02)) / 2,
            _persistence(repeats),
            _persistence(_correlations(_power(plain)))[..., 1:],
            6 * _peaks(_correlations(_power(envelope)))[..., 2:],
            np.stack([*_shape(white), *_shape(slope), *_shape(plain)], 2),
            np.stack([2 * polarity * value for value in order], 2),
            np.stack([*_levels(white_level), *_levels(plain_level)], 2),
        ],
        2,
    )


def _framed(rows: Values) -> tuple[Values, Values]:
    """Return frames of mean 0 and size 1, and the log of their power."""
    frames = sliding_window_view(rows, _FRAME, 1)[:, ::RATE_HZ]
    frames = frames - np.einsum("rfs->rf", frames)[..., None] / _FRAME
    power = _mean(frames, frames) + _FLOOR
    frames /= np.sqrt(power)[..., None]
    return frames, np.log(power / _FLOOR)


def _levels(level: Values) -> tuple[Values, Values]:
    return level / 4, level - level.mean(1, keepdims=True)


def _shape(frames: Values) -> tuple[Values, Values]:
    """Return skewness and kurtosis, which is 0 for noise and for silence."""
    square = frames * frames
    missing = 1 - _mean(frames, frames)
    kurtosis = np.log(_mean(square, square) / 3 + np.abs(missing))
    return _polarity(square, frames) * _mean(square, frames), 2 * kurtosis


def _polarity(square: Values, frames: Values) -> Values:
    """Return the sign of a row's skewness, which depends on the montage and not on the brain."""
    return np.sign(_mean(square, frames).sum(1, keepdims=True))


def _persistence(repeats: Values) -> Values:
    """Return the strongest repeat in each range of periods, their energy and their stability."""
    late = repeats[..., _LAG_BANDS[0] :]
    energy = _mean(late, late)
    before = np.maximum(np.arange(late.shape[1]) - 1, 0)
    before[0] = min(1, len(before) - 1)
    similarity = _mean(late, late[:, before]) / np.sqrt(energy * energy[:, before] + 1e-6)
    return np.concatenate([4 * _peaks(repeats), np.stack([6 * np.sqrt(energy), similarity], 2)], 2)


def _peaks(repeats: Values) -> Values:
    by_lag = np.ascontiguousarray(np.moveaxis(repeats, 2, 0))
    return np.stack([band.max(0) for band in np.split(by_lag, _LAG_BANDS)[1:]], 2)


def _power(frames: Values) -> Values:
    from scipy.fft import rfft

    bins = rfft(frames, 3 * RATE_HZ)  # padded by the longest lag, so that none wraps round
    return np.asarray(np.square(bins.real) + np.square(bins.imag))


def _correlations(power: Values) -> Values:
    return _product(power, _weights()[0])


@cache
def _weights() -> tuple[Values, Values]:
    """Return matrices from a frame's power to its autocorrelation and to bands of 1 Hz."""
    size = 3 * RATE_HZ
    bins = np.arange(size // 2 + 1)[:, None]
    twice = np.where((bins == 0) | (bins == size // 2), 1, 2) / size / _FRAME
    at, beyond = (twice * np.cos(2 * np.pi * bins * lags / size) for lags in (_LAGS, _LAGS + 1))
    lags = np.where(_LAGS > 16, (at + beyond) / 2, at)
    bands = twice * _TOP_HZ * (np.round(bins * RATE_HZ / size) == np.arange(1, _TOP_HZ + 1))
    return lags.astype(np.float32), bands.astype(np.float32)


def _product(frames: Values, matrix: Values) -> Values:
    return product(frames.reshape(-1, len(matrix)), matrix).reshape(*frames.shape[:2], -1)


def _mean(a: Values, b: Values) -> Values:
    return np.asarray(np.einsum("rfs,rfs->rf", a, b) / a.shape[2])
