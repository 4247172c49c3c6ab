"""A recording as a slightly different recorder would have given it."""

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


def lowpass(recording: Recording) -> Recording:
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
    """Mains at 50 or 60 Hz, of about 20 µV, and not the same in any two channels."""
    rng = _rng(recording)
    turns = rng.choice([50.0, 60.0]) / recording.rate_hz
    size = rng.uniform(0.5, 1.5, len(recording.channels)) * _HUM_UV * present_in(recording)
    phase = rng.random((len(size), 1))

    def read(start: int, stop: int) -> Signal:
        wave = size[:, None] * np.sin(2 * np.pi * (turns * np.arange(start, stop) + phase))
        return recording.read(start, stop) + wave.astype(np.float32)

    return replace(recording, read=read)


def gain(factor: float) -> Callable[[Recording], Recording]:
    return lambda r: replace(r, read=lambda start, stop: r.read(start, stop) * np.float32(factor))


def rate(recording: Recording) -> Recording:
    """Sampled at 128 Hz, or at 100 Hz if it is that slow already."""
    rate_hz = 128.0 if recording.rate_hz > 128 else 100.0 if recording.rate_hz != 100 else 128.0
    ratio = rate_ratio(recording.rate_hz, rate_hz)

    def read(start: int, stop: int) -> Signal:
        return resampled(recording.read, recording.samples, ratio, start, stop)

    return replace(recording, rate_hz=rate_hz, samples=ceil(recording.samples * ratio), read=read)


def channels(recording: Recording) -> Recording:
    """A quarter of them dropped, but never the last two."""
    there = _rng(recording).permutation(np.flatnonzero(present_in(recording)))
    dropped = there[: max(0, min(int(len(there) / 4 + 0.5), len(there) - 2))]
    kept = ~np.isin(np.arange(len(recording.channels)), dropped)[:, None]
    return replace(
        recording,
        absent=tuple(sorted({*recording.absent, *dropped.tolist()})),
        read=lambda start, stop: recording.read(start, stop) * kept,
    )


STRESSES: dict[str, Callable[[Recording], Recording]] = {
    "lowpass": lowpass,
    "hum": hum,
    "gain_halved": gain(0.5),
    "gain_doubled": gain(2.0),
    "rate": rate,
    "channels": channels,
}


def _rng(recording: Recording) -> np.random.Generator:
    return np.random.default_rng(derive_seed(recording.content))
