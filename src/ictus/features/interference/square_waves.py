"""Recognise the square wave with which a recorder is calibrated."""

import numpy as np

from ictus.data.recording import Signal

_STEP_S = 0.012  # a step takes about this long behind a recorder's filters
_LEAST_STEP_UV = 10.0
_LEAST_STEPS, _LEAST_SPAN_S = 4, 1.5
_SILENCE = 20  # between its steps, a calibration signal moves at least this many times less
_SIZE_TOLERANCE, _TIMING_TOLERANCE = 0.25, 0.02


def find_square_waves(signal: Signal, rate_hz: float) -> dict[int, tuple[int, int]]:
    """Return, for each channel that holds a square wave, the samples of its first and last step.

    A square wave is at least four equal steps, up and down in turn and evenly spaced, with no EEG
    between them. The decay that a high-pass filter adds after each step does not matter.
    """
    lag = max(1, round(_STEP_S * rate_hz))
    if signal.shape[1] < 2 * _LEAST_STEPS * lag:
        return {}
    change = signal[:, lag:] - signal[:, :-lag]
    size = np.abs(change)
    peaks = size.max(1, keepdims=True)
    # This quick test rules out nearly all EEG: in some second, the signal must be mostly still.
    still = size < peaks / _SILENCE
    seconds = np.arange(0, still.shape[1], max(1, round(rate_hz)))
    mostly_still = np.add.reduceat(still, seconds, 1, np.int32).max(1) > 0.45 * rate_hz
    found = {}
    for channel in np.flatnonzero(mostly_still & (peaks[:, 0] >= _LEAST_STEP_UV)).tolist():
        if span := _regular_steps(change[channel], float(peaks[channel, 0]), lag, rate_hz):
            found[channel] = span
    return found


def _regular_steps(change: Signal, peak: float, lag: int, rate_hz: float) -> tuple[int, int] | None:
    # Entering or leaving the calibration can be the largest step of all, so try lower levels too.
    for level in (peak / 2, peak / 5, peak / 15):
        large = np.abs(change) > max(level, _LEAST_STEP_UV / 2)
        edges = np.flatnonzero(np.diff(large, prepend=False, append=False)).reshape(-1, 2)
        if len(edges) < _LEAST_STEPS:
            continue
        times = edges[:, 0]
        heights = np.maximum.reduceat(np.abs(change) * large, times) * np.sign(change[times])
        # Each step is compared with the next, and each full period with the next.
        opposite = np.abs(heights[1:] + heights[:-1]) < _SIZE_TOLERANCE * np.abs(heights[1:])
        periods = times[2:] - times[:-2]
        even = np.abs(np.diff(periods)) <= 1 + _TIMING_TOLERANCE * periods[1:]
        regular = even & opposite[:-2] & opposite[1:-1] & opposite[2:]
        runs = np.flatnonzero(np.diff(regular, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in runs.tolist():
            first, last = int(times[start]), int(times[stop + 2]) + lag
            if last - first < _LEAST_SPAN_S * rate_hz:
                continue
            # In most of each half period, the signal must be still. A spike's two flanks are not.
            still = np.abs(change[first:last]) < abs(heights[start]) / _SILENCE
            halves = times[start : stop + 3] - first
            if (np.add.reduceat(still, halves, dtype=int)[:-1] > 0.3 * np.diff(halves)).all():
                return first, last
    return None
