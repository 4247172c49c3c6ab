"""Warn when a recording's rate, bandwidth or amplitude differs from the training data's."""

from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ictus.data.conditioning import Conditioning
from ictus.data.recording import Recording
from ictus.detector.spec import SignalRange
from ictus.features.extract import present_in

_MOST_RECORDINGS = 128
_PIECES, _PIECE_S = 9, 2.0
MEASURED_S = _PIECES * _PIECE_S
"""How much of a recording is read. A live stream keeps this much of its beginning."""
_BRAIN_HZ = (1.0, 20.0)
_FAINTEST = 1e-3  # of the power at 10 to 20 Hz, after allowing for the fall of EEG with frequency
_AMPLITUDE_SLACK, _BANDWIDTH_SLACK, _RATE_SLACK = 1.5, 1.2, 1.01

_measured: WeakKeyDictionary[Recording, tuple[float, float] | None] = WeakKeyDictionary()


def measure(recording: Recording) -> tuple[float, float] | None:
    """Return the bandwidth in Hz and amplitude in µV of a few pieces, or None if too short."""
    size = round(_PIECE_S * recording.rate_hz)
    if not 2 * _BRAIN_HZ[1] < recording.rate_hz or recording.samples < size:
        return None
    if recording not in _measured:
        count = min(_PIECES, recording.samples // size)
        starts = np.linspace(0, recording.samples - size, count).astype(int).tolist()
        x = np.concatenate([recording.read(s, s + size)[present_in(recording)] for s in starts])
        x, taper = x.astype(np.float64), np.blackman(size)
        power = np.square(np.abs(np.fft.rfft((x - x.mean(1, keepdims=True)) * taper)))
        power *= 2 / size / np.square(taper).sum()
        hz = np.fft.rfftfreq(size, 1 / recording.rate_hz)
        amplitude = np.median(np.sqrt(power[:, (hz >= _BRAIN_HZ[0]) & (hz <= _BRAIN_HZ[1])].sum(1)))
        level = np.median(power, 0) * hz
        heard = level >= _FAINTEST * np.median(level[(hz >= 10) & (hz <= 20)])
        # Count the frequencies that are heard. The highest would be that of mains hum.
        _measured[recording] = float(heard.mean() * hz[-1]), float(amplitude)
    return _measured[recording]


def signal_range(recordings: Sequence[Recording], conditioning: Conditioning) -> SignalRange | None:
    """Return the range of rates, bandwidths and amplitudes among training recordings."""
    timed = [recording for recording in recordings if recording.window_labels is None]
    sample = timed[:: len(timed) // _MOST_RECORDINGS + 1]
    if not (found := [values for values in map(measure, sample) if values]):
        return None
    low, high = np.min(found, 0), np.max(found, 0)
    rates, top_hz = [recording.rate_hz for recording in timed], _top_hz(conditioning)
    return SignalRange(
        rate_hz=(min(rates), max(rates)),
        bandwidth_hz=(min(low[0], top_hz), min(high[0], top_hz)),
        amplitude_uv=(low[1], high[1]),
    )


def distribution_shift(
    recording: Recording, known: SignalRange | None, conditioning: Conditioning
) -> Iterator[str]:
    """Yield a warning for each way in which `recording` lies outside `known`."""
    rates = known.rate_hz if known else (conditioning.rate_hz, conditioning.rate_hz)
    checks = [("rate", recording.rate_hz, rates, _RATE_SLACK, "Hz", "It is resampled")]
    if known and (values := measure(recording)):
        bandwidth_hz = min(values[0], _top_hz(conditioning))
        checks += [
            (
                "bandwidth",
                bandwidth_hz,
                known.bandwidth_hz,
                _BANDWIDTH_SLACK,
                "Hz",
                "Check its filters",
            ),
            ("amplitude", values[1], known.amplitude_uv, _AMPLITUDE_SLACK, "µV", "Check its unit"),
        ]
    for what, value, (low, high), slack, unit, advice in checks:
        if not low / slack <= value <= high * slack:
            span = " to ".join(dict.fromkeys(f"{end:.3g}" for end in (low, high)))
            yield (
                f"Its {what}, {value:.4g} {unit}, is outside what the detector was trained on "
                f"({span} {unit}). {advice}; detections may be less reliable."
            )


def _top_hz(conditioning: Conditioning) -> float:
    """Return the highest frequency that reaches the model."""
    return conditioning.bandpass_hz[1] if conditioning.bandpass_hz else conditioning.rate_hz / 2
