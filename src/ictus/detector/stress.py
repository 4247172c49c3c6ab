"""Change a recording as another recorder or a worse ward would have, for `--stress`."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from ictus.base.hashing import derive_seed
from ictus.data.recording import Recording, Signal
from ictus.data.resampling import rate_ratio, resampled
from ictus.features.extract import present_in

_LOWPASS_HZ = 40.0
_HUM_UV = 20.0
_INTERFERENCE_UV, _INTERFERENCE_HZ, _WANDER, _WANDER_PERIOD_S = 20.0, (2.0, 8.0), 0.005, 20.0
_DROPOUT_SHARE, _DROPOUT_EVERY_S = 0.1, 600.0


def lowpass(recording: Recording) -> Recording:
    """Remove everything above 40 Hz."""
    from scipy.signal import firwin, oaconvolve

    if recording.rate_hz <= 2 * _LOWPASS_HZ:
        return recording
    reach = round(recording.rate_hz / 4)
    taps = firwin(2 * reach + 1, _LOWPASS_HZ, fs=recording.rate_hz)[None]

    def read(start: int, stop: int) -> Signal:
        first, last = max(0, start - reach), min(recording.samples, stop + reach)
        edges = (reach - (start - first), reach - (last - stop))
        padded = np.pad(recording.read(first, last), ((0, 0), edges), "edge")
        return np.asarray(oaconvolve(padded, taps, "valid", axes=1), np.float32)

    return replace(recording, read=read)


def hum(recording: Recording) -> Recording:
    """Add about 20 µV of mains at 50 or 60 Hz, with another size and phase in each channel."""
    rng = _rng(recording)
    turns = rng.choice([50.0, 60.0]) / recording.rate_hz
    size = rng.uniform(0.5, 1.5, len(recording.channels)) * _HUM_UV * present_in(recording)
    phase = rng.random((len(size), 1))

    def read(start: int, stop: int) -> Signal:
        wave = size[:, None] * np.sin(2 * np.pi * (turns * np.arange(start, stop) + phase))
        return recording.read(start, stop) + wave.astype(np.float32)

    return replace(recording, read=read)


def gain(factor: float) -> Callable[[Recording], Recording]:
    """Return a stress that multiplies the signal by `factor`."""
    return lambda r: replace(r, read=lambda start, stop: r.read(start, stop) * np.float32(factor))


def rate(recording: Recording) -> Recording:
    """Resample to 128 Hz, or to 100 Hz if the recording is that slow already."""
    rate_hz = 128.0 if recording.rate_hz > 128 or recording.rate_hz == 100 else 100.0
    ratio = rate_ratio(recording.rate_hz, rate_hz)

    def read(start: int, stop: int) -> Signal:
        return resampled(recording.read, recording.samples, ratio, start, stop)

    return replace(recording, rate_hz=rate_hz, samples=ceil(recording.samples * ratio), read=read)


def channels(recording: Recording) -> Recording:
    """Drop a quarter of the channels, but never the last two."""
    there = _rng(recording).permutation(np.flatnonzero(present_in(recording)))
    dropped = there[: max(0, min(int(len(there) / 4 + 0.5), len(there) - 2))]
    kept = ~np.isin(np.arange(len(recording.channels)), dropped)[:, None]
    return replace(
        recording,
        absent=tuple(sorted({*recording.absent, *dropped.tolist()})),
        read=lambda start, stop: recording.read(start, stop) * kept,
    )


def interference(recording: Recording) -> Recording:
    """Add a steady rhythm with harmonics, of about 20 µV, from the first sample to the last.

    Its frequency lies between 2 and 8 Hz and wanders by 0.5%, as a pump's might.
    """
    rng = _rng(recording)
    hz = rng.uniform(*_INTERFERENCE_HZ)
    numbers = np.arange(1, max(1, int(min(30, recording.rate_hz / 2.2) / hz)) + 1)[:, None]
    amplitudes, phases = numbers ** -rng.uniform(0.3, 1.5), rng.random(numbers.shape)
    amplitudes /= np.sqrt(np.square(amplitudes).sum() / 2)
    size = rng.normal(0, _INTERFERENCE_UV, len(recording.channels)) * present_in(recording)

    def read(start: int, stop: int) -> Signal:
        seconds, radians_per_s = (
            np.arange(start, stop) / recording.rate_hz,
            2 * np.pi / _WANDER_PERIOD_S,
        )
        cycles = hz * (seconds + _WANDER * np.sin(radians_per_s * seconds) / radians_per_s)
        wave = (amplitudes * np.sin(2 * np.pi * (numbers * cycles + phases))).sum(0)
        return recording.read(start, stop) + np.outer(size, wave).astype(np.float32)

    return replace(recording, read=read)


def dropout(recording: Recording) -> Recording:
    """Set all channels to zero for a tenth of the time, in one stretch every ten minutes."""
    period = min(recording.samples, round(_DROPOUT_EVERY_S * recording.rate_hz))
    length = round(_DROPOUT_SHARE * period)
    first = int(_rng(recording).integers(period - length + 1))

    def read(start: int, stop: int) -> Signal:
        return recording.read(start, stop) * ((np.arange(start, stop) - first) % period >= length)

    return replace(recording, read=read)


STRESSES: dict[str, Callable[[Recording], Recording]] = {
    "lowpass": lowpass,
    "hum": hum,
    "gain_halved": gain(0.5),
    "gain_doubled": gain(2.0),
    "rate": rate,
    "channels": channels,
    "interference": interference,
    "dropout": dropout,
}


def _rng(recording: Recording) -> np.random.Generator:
    return np.random.default_rng(derive_seed(recording.content))
