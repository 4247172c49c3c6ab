"""Find and subtract steady rhythms, such as those of a pump, a recorder or the heart.

A machine repeats one waveform at one size, and keeps time. A seizure waxes, wanes and changes its
pace within seconds. So a repeating waveform is fitted to a window, with a timing and a size that
may vary, and the rhythm counts as steady if neither varies much. Only the window itself is read,
so the first window of a recording is treated like any other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.features.kinds.rhythm import RATE_HZ, WHITENING, resample_rows
from ictus.features.kinds.waveform import Values
from ictus.features.matrix_product import one_blas_thread

Floats = NDArray[np.float64]

SHORTEST_WINDOW_S = 6.0
"""In a shorter window, too many seizures look steady."""

_LOWEST_HZ, _HIGHEST_HZ = 0.45, 31.0  # the range in which rhythms are sought
_HIGHEST_REMOVED_HZ = 70.0
_MOST_RHYTHMS = 3  # in one window
_FITTED_CHANNELS = 6  # the most rhythmic ones give the timing and the size
_UPSAMPLING = 8  # of the autocorrelation, since a period is no whole number of samples
_FLOOR_UV2 = 0.01
_BROAD_HZ = (3.0, 1.5)  # the spectrum is smoothed over these widths in turn

# These limits were chosen on validation seizures, with and without simulated interference.
_SIZE_LIMIT = 0.3  # the relative standard deviation of a rhythm's size
_PACE_LIMIT = 0.02  # the same of its frequency; the two shares of these limits may add up to 1
_SWITCHED_OFF = 0.25  # a rhythm may be switched if one end of a window has this share of its size
_LEAST_SWITCHED_S, _SWITCHED_STRICTNESS = 2.5, 2.5  # a part of a window must be steadier
_CLEAR = 1.7  # a clear rhythm repeats this many times more strongly than a faint one must
_LEAST_SHARE = 0.05  # of a channel's whitened power that the rhythm must explain, beyond chance


@dataclass(frozen=True)
class _Search:
    """One way to look for a rhythm in the autocorrelation."""

    lags_s: tuple[float, float]
    step: float
    """The relative distance between the periods that are tried."""
    slow_penalty: float
    """A slow rhythm has few repeats, so noise imitates it more easily."""
    least_correlation: float
    knots_per_s: float
    """How often the fitted timing and size may change direction."""
    wanders: bool


_SEARCHES = (
    _Search((1.0, 7.5), 0.001, 0.05, least_correlation=0.05, knots_per_s=0.5, wanders=False),
    _Search((0.25, 1.0), 0.003, 0.03, least_correlation=0.2, knots_per_s=1.5, wanders=True),
)


@dataclass(frozen=True, eq=False)
class SteadyRhythm:
    """A steady rhythm in one window."""

    frequency_hz: float
    cycles: Floats
    """Its phase in cycles, at each sample of the window at `RATE_HZ`."""
    size: Floats
    """Its size at those samples, relative to its mean size."""
    shares: Floats
    """The share of each channel's whitened power that it explains, beyond chance."""


def steady_rhythms(
    window: Values, rate_hz: float, *, clear_only: bool = False
) -> list[SteadyRhythm]:
    """Return the steady rhythms in a window of channels × samples, the clearest first.

    With `clear_only`, faint ones are passed over, which is also quicker.
    """
    strictness = _CLEAR if clear_only else 1.0
    rows = resample_rows(window, round(window.shape[1] * RATE_HZ / rate_hz))
    found: list[SteadyRhythm] = []
    with one_blas_thread():
        while len(found) < _MOST_RHYTHMS and (rhythm := _clearest_rhythm(rows, strictness)):
            found.append(rhythm)
            rows = _subtract(rows, RATE_HZ, rhythm)
    return found


def remove_steady_rhythms(window: Values, rate_hz: float) -> Values:
    """Return a window of channels × samples without its steady rhythms."""
    for rhythm in steady_rhythms(window, rate_hz):
        with one_blas_thread():
            window = _subtract(window, rate_hz, rhythm)
    return window


def _clearest_rhythm(rows: Values, strictness: float) -> SteadyRhythm | None:
    from scipy.fft import irfft, rfft

    samples = rows.shape[1]
    white = _flatten_spectrum(rows)
    power = np.square(np.abs(rfft(white, 2 * samples))) / samples
    # Channels count by how much they repeat, so that a rhythm on a few of them is not diluted.
    weights = np.square(irfft(power)[:, RATE_HZ // 3 : samples]).sum(1)
    if not weights.sum() > 0:
        return None
    weights /= weights.sum()
    correlation = irfft(weights @ power, 2 * samples * _UPSAMPLING) * _UPSAMPLING
    best = np.argsort(-weights, kind="stable")[:_FITTED_CHANNELS]
    fitted = white[best].astype(np.float64)
    for search, period in _likely_periods(correlation / strictness, samples):
        cycles = np.arange(samples) / period
        if search.wanders:
            cycles = _track_cycles(fitted, weights[best], period)
        fit = _Fit.of(fitted, cycles, period, search.knots_per_s)
        if fit.variation >= 1 and not search.wanders:
            fit = _fit_switched(fitted, fit, period)
        if fit.variation < 1:
            shares = _explained_shares(white, fit.cycles, fit.size, _harmonics(period))
            # A slow rhythm has many harmonics, and so fits much of any signal by luck.
            if shares.max() > _LEAST_SHARE + 4 * _harmonics(period) / samples:
                frequency_hz = float(np.diff(fit.cycles).mean() * RATE_HZ)
                return SteadyRhythm(frequency_hz, fit.cycles, fit.size, shares)
    return None


@dataclass(frozen=True, eq=False)
class _Fit:
    """A rhythm's phase and size over time. It is steady if its `variation` is below 1."""

    cycles: Floats
    size: Floats
    variation: float

    @classmethod
    def of(cls, white: Floats, cycles: Floats, period: float, knots_per_s: float) -> "_Fit":
        knots = round(knots_per_s * len(cycles) / RATE_HZ) + 1
        cycles, size = _fit_timing_and_size(white, cycles, _harmonics(period), knots)
        pace = np.diff(cycles[::RATE_HZ]) * period / RATE_HZ
        return cls(cycles, size, float(size.std() / _SIZE_LIMIT + pace.std() / _PACE_LIMIT))


def _fit_switched(white: Floats, whole: _Fit, period: float) -> _Fit:
    """Refit a rhythm as one that is switched on or off within the window, if it looks so."""
    samples, ends = white.shape[1], whole.size[[0, -1]]
    if ends.min() > _SWITCHED_OFF * ends.max():
        return whole
    waves = _waves(whole.cycles, _harmonics(period))
    waveform = ((white * whole.size) @ waves.conj().T @ waves).real
    # Count from the end at which it is on, and stop where the waveform explains the most.
    order = np.arange(samples) if ends[0] > ends[1] else np.arange(samples)[::-1]
    match, energy = ((waveform * other).sum(0)[order].cumsum() for other in (white, waveform))
    length = int((np.square(match) / (energy + 1e-9)).argmax()) + 1
    if length < _LEAST_SWITCHED_S * RATE_HZ:
        return whole
    on, cycles = np.sort(order[:length]), np.arange(samples) / period
    part = _Fit.of(white[:, on], cycles[on], period, 1.0)
    cycles += np.interp(np.arange(samples), on, part.cycles - cycles[on])
    size = np.zeros(samples)
    size[on] = part.size
    return _Fit(cycles, size, part.variation * _SWITCHED_STRICTNESS)


def _whiten(rows: NDArray[Any]) -> NDArray[Any]:
    """Even out the fall of EEG with frequency, as the `rhythm` features do."""
    rows = rows - rows.mean(1, keepdims=True)
    white = np.zeros_like(rows)
    white[:, 1:] = rows[:, 1:] - WHITENING * rows[:, :-1]
    return white


def _flatten_spectrum(rows: Values) -> Values:
    """Scale rows to unit power, with broad peaks such as alpha flattened and sharp lines kept."""
    from scipy.fft import irfft, rfft
    from scipy.ndimage import uniform_filter1d

    samples = rows.shape[1]
    spectrum = rfft(_whiten(rows), 2 * samples)
    power = np.square(np.abs(spectrum))
    level = np.log(power + 0.02 * power.mean(1, keepdims=True) + 1e-6)
    for width_hz in _BROAD_HZ:
        level = uniform_filter1d(level, round(width_hz * 2 * samples / RATE_HZ), axis=1)
    white = irfft(spectrum * np.exp((level.mean(1, keepdims=True) - level) / 2))[:, :samples]
    return np.asarray(white / np.sqrt(np.square(white).mean(1, keepdims=True) + _FLOOR_UV2))


def _harmonics(period: float) -> int:
    return max(1, int(_HIGHEST_HZ * period / RATE_HZ))


def _likely_periods(correlation: Values, samples: int) -> Iterator[tuple[_Search, float]]:
    """Yield each search's best period in samples, if the signal repeats enough to try a fit."""
    for search in _SEARCHES:
        periods, combs = _combs(search, samples)
        repeats = combs @ correlation[: combs.shape[1]]
        # A multiple of the period repeats just as well, so shorter periods are slightly preferred.
        merit = repeats * periods**-0.05 - search.slow_penalty * np.sqrt(periods / RATE_HZ)
        best = int(merit.argmax())
        if repeats[best] > search.least_correlation:
            yield search, float(periods[best])


@cache
def _combs(search: _Search, samples: int) -> tuple[Floats, Any]:
    """Return the periods to try, and a matrix that averages the correlation at their multiples."""
    from scipy.sparse import csr_array

    shortest, longest = RATE_HZ / _HIGHEST_HZ, RATE_HZ / _LOWEST_HZ
    periods = np.exp(np.arange(np.log(shortest), np.log(longest), search.step))
    first_lag, last_lag = (seconds * RATE_HZ for seconds in search.lags_s)
    counts = (min(last_lag, samples - RATE_HZ / 2) // periods).astype(int).clip(1)
    row = np.repeat(np.arange(len(periods)), counts)
    lags = periods[row] * (np.arange(len(row)) - (counts.cumsum() - counts)[row] + 1)
    weights = np.clip(lags / first_lag - 0.5, 0, 1)
    # Fewer pairs of samples lie a long lag apart, which shrinks the correlation there.
    weights /= np.bincount(row, weights * (1 - lags / samples))[row]
    columns = np.round(lags * _UPSAMPLING).astype(int)
    return periods, csr_array((weights.astype(np.float32), (row, columns)))


def _track_cycles(white: Floats, weights: Values, period: float) -> Floats:
    """Follow a wandering rhythm's phase, from the lag at which each second best repeats."""
    from scipy.fft import irfft, rfft
    from scipy.ndimage import uniform_filter1d

    samples, fine = white.shape[1], 4
    lag = period * max(1, round(0.4 * RATE_HZ / period))
    lags = np.arange(round(fine * lag * 0.9), round(fine * lag * 1.1) + 1)
    usable = samples - int(lag * 1.1) - 2
    later = np.lib.stride_tricks.sliding_window_view(
        irfft(rfft(white), fine * samples), len(lags), axis=1
    )[:, lags[0] : lags[0] + fine * usable : fine]
    products = np.einsum("ct,ctl->tl", weights[:, None] * white[:, :usable], later)
    products = uniform_filter1d(products, int(max(RATE_HZ, 1.3 * period)), axis=0)
    speed = fine * lag / lags[products.argmax(1)]
    return np.cumsum(np.interp(np.arange(samples), np.arange(usable) + lag / 2, speed)) / period


def _waves(cycles: Floats, harmonics: int) -> NDArray[np.complex128]:
    """Return harmonics × samples of complex waves that follow `cycles`."""
    first = np.exp(2j * np.pi * cycles)
    return np.cumprod(np.broadcast_to(first, (harmonics, len(cycles))), axis=0)


def _fit_timing_and_size(
    white: Floats, cycles: Floats, harmonics: int, knots: int
) -> tuple[Floats, Floats]:
    """Refine a rhythm's phase and size over time, by a few Gauss-Newton steps.

    Each channel has its own waveform. All share the phase and the size, which are corrected by
    straight lines between `knots` evenly spaced points.
    """
    samples = white.shape[1]
    position = np.linspace(0, knots - 1, samples)
    hats = np.maximum(0, 1 - np.abs(position - np.arange(knots)[:, None]))
    size = np.ones(samples)

    def correction(effect: Floats, error: Floats) -> Floats:
        trust = 1 / (np.square(error).mean(1) + 1e-6)
        curvature = (hats * (trust @ np.square(effect))) @ hats.T + 1e-6 * np.eye(knots)
        return np.asarray(np.linalg.solve(curvature, hats @ (trust @ (effect * error))) @ hats)

    for step in range(3):
        waves = _waves(cycles, harmonics)
        amplitudes = (white * size) @ waves.conj().T * (2 / (size @ size))
        waveform = (amplitudes @ waves).real
        slope = (amplitudes * (2j * np.pi * np.arange(1, harmonics + 1)) @ waves).real
        error = white - waveform * size
        cycles = cycles + correction(slope * size, error)
        if step > 0:  # a waveform that is still out of step would look smaller than it is
            size = size + correction(waveform, error)
            size /= max(size.mean(), 1e-3)
    return cycles, size


def _explained_shares(white: Values, cycles: Floats, size: Floats, harmonics: int) -> Floats:
    amplitudes = (white * size) @ _waves(cycles, harmonics).conj().T
    explained = 2 * np.square(np.abs(amplitudes)).sum(1) / (size @ size) / len(size)
    chance = 2 * harmonics / len(size)
    return np.asarray((explained - chance) / (1 - chance))


def _subtract(rows: Values, rate_hz: float, rhythm: SteadyRhythm) -> Values:
    """Subtract a rhythm, by least squares, from the channels that show it."""
    known = len(rhythm.cycles)
    position = (np.arange(rows.shape[1]) + 0.5) * known / rows.shape[1] - 0.5
    # The trend is set aside, because the first and last samples lie just outside the known ones.
    pace = rhythm.frequency_hz / RATE_HZ
    drift = np.interp(position, np.arange(known), rhythm.cycles - pace * np.arange(known))
    top_hz = min(_HIGHEST_REMOVED_HZ, rate_hz * _HIGHEST_HZ / RATE_HZ)
    waves = _waves(drift + pace * position, max(1, int(top_hz / rhythm.frequency_hz)))
    basis = np.concatenate([waves.real, waves.imag])
    basis *= np.interp(position, np.arange(known), rhythm.size)
    white_basis = _whiten(basis)
    shown = rhythm.shares > _LEAST_SHARE / 3
    gram = white_basis @ white_basis.T + 1e-6 * np.eye(len(basis))
    amplitudes = np.linalg.solve(gram, white_basis @ _whiten(rows[shown]).T)
    cleaned = rows.copy()
    cleaned[shown] -= amplitudes.T @ basis
    return cleaned
