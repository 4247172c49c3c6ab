"""Simulate artefacts and normal rhythms, which raise false alarms but are rare in clean data."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ictus.data.channels import parse
from ictus.features.matrix_product import product
from ictus.features.scalp import place
from ictus.features.shards import Places, Values

Numbers = NDArray[np.floating]
Rng = np.random.Generator


class Artefacts:
    """Adds simulated artefacts to training windows.

    Each artefact is a waveform with a field over the electrodes, from which the channels are
    derived. In the methods that add one, row `i` of `x` is channel `channel[i]` of window
    `window[i]`, and `hit` says which windows get an artefact.
    """

    def __init__(self, channels: Sequence[str], length: int, rate_hz: float) -> None:
        self._length, self._rate_hz = length, rate_hz
        pairs = [parse(channel) or (channel, "REF") for channel in channels]
        names = sorted({name for pair in pairs for name in pair})
        self._ends = np.array([[names.index(name) for name in pair] for pair in pairs]).T
        # An electrode of unknown place is far from every source, but it can still come loose.
        self._places = np.array([place(name) or (99.0, 99.0) for name in names])

    def add(
        self, x: Values, window: Places, channel: Places, hit: NDArray[np.bool_], rng: Rng
    ) -> None:
        """Add an artefact of a random kind to each window that is `hit`, in place."""
        kinds = (
            self._blinks,
            self._glances,
            self._muscle,
            self._movement,
            self._loose,
            self._alpha,
        )
        kind = np.where(hit, rng.integers(len(kinds), size=len(hit)), -1)
        for number, simulate in enumerate(kinds):
            self._add_kind(simulate, x, window, channel, kind == number, rng)

    def add_ecg(
        self, x: Values, window: Places, channel: Places, hit: NDArray[np.bool_], rng: Rng
    ) -> None:
        """Add a heartbeat to each window that is `hit`, in place."""
        self._add_kind(self._heartbeat, x, window, channel, hit, rng)

    def _add_kind(
        self,
        simulate: Callable[[int, Values, Rng], tuple[Numbers, Numbers]],
        x: Values,
        window: Places,
        channel: Places,
        hit: NDArray[np.bool_],
        rng: Rng,
    ) -> None:
        if not hit.any():
            return
        seconds = np.arange(x.shape[1], dtype=np.float32) / self._rate_hz
        waves, fields = simulate(int(hit.sum()), seconds, rng)  # windows × sources × …
        fields = fields[:, :, self._ends[0]] - fields[:, :, self._ends[1]]
        added = product(fields.swapaxes(1, 2).astype(np.float32), waves.astype(np.float32))
        rows = hit[window]
        x[rows] += added[(hit.cumsum() - 1)[window[rows]], channel[rows]]

    def _heartbeat(self, count: int, seconds: Values, rng: Rng) -> tuple[Numbers, Numbers]:
        """Simulate QRS complexes and T waves, at a rate that varies by a few percent."""
        rate_hz = _between(rng, 0.8, 2.6, count)
        variation = self._noise(count, 1, np.full((count, 1, 1), 0.2), 0.5, seconds, rng)
        pace_hz = rate_hz * (1 + variation * rng.uniform(0, 0.05, (count, 1, 1)))
        turns = pace_hz.cumsum(2) / self._rate_hz + rng.random((count, 1, 1))
        since_s = (turns - np.round(turns)) / rate_hz
        widths = since_s / _between(rng, 0.011, 0.022, count)
        # The complex is any mixture of a peak, a biphasic wave and a triphasic one.
        peak, biphasic, triphasic = rng.normal(size=(3, count, 1, 1))
        qrs = peak + biphasic * widths + triphasic * (1 - np.square(widths))
        qrs *= np.exp(-np.square(widths).clip(max=80) / 2)
        qrs /= np.abs(qrs).max(2, keepdims=True) + 1e-6
        t_wave = np.exp(-np.square((since_s - 0.25 / np.sqrt(rate_hz)) / 0.05).clip(max=80) / 2)
        wave = qrs + t_wave * rng.normal(0, 0.15, (count, 1, 1))
        field = rng.normal(size=(count, 1, len(self._places))) * _between(rng, 6, 70, count)
        return wave - wave.mean(2, keepdims=True), field

    def _blinks(self, count: int, seconds: Values, rng: Rng) -> tuple[Numbers, Numbers]:
        """Simulate anything from single blinks to a flutter of the lids."""
        rate_hz = _between(rng, 0.3, 4, count)
        width_s = np.minimum(_between(rng, 0.05, 0.15, count), 0.25 / rate_hz)
        wave = np.exp(-np.square(self._beat(rate_hz, seconds, rng) / rate_hz / width_s) / 2)
        wave = (wave - wave.mean(2, keepdims=True)) * _burst(count, seconds, rng)
        field = self._field(
            rng.normal((0, 2.6), 0.2, (count, 1, 2)), _between(rng, 0.9, 1.4, count)
        )
        return wave, field * _between(rng, 60, 600, count)

    def _glances(self, count: int, seconds: Values, rng: Rng) -> tuple[Numbers, Numbers]:
        """Simulate eyes that look from side to side, as in reading."""
        wave = np.tanh(4 * self._noise(count, 1, _between(rng, 0.4, 1.5, count), 0.5, seconds, rng))
        left, right = (self._field(np.array([[[x, 1.6]]]), np.ones(1)) for x in (-2.0, 2.0))
        return wave, (left - right) * _between(rng, 20, 150, count)

    def _muscle(self, count: int, seconds: Values, rng: Rng) -> tuple[Numbers, Numbers]:
        """Simulate muscle activity, steady or in the rhythm of chewing."""
        wave = np.diff(rng.standard_normal((count, 4, len(seconds) + 1), np.float32))
        chewing = np.exp(-np.square(self._beat(_between(rng, 0.8, 2.5, count), seconds, rng) / 0.2))
        wave *= np.where(rng.random((count, 1, 1)) < 0.5, chewing, 1) * _burst(count, seconds, rng)
        where = rng.normal([(-2, 0.4), (2, 0.4), (0, 1.8), (0, -1.8)], 0.6, (count, 4, 2))
        strength = rng.random((count, 4, 1)) * _between(rng, 8, 100, count)
        return wave, self._field(where, np.full(1, 0.8)) * strength

    def _movement(self, count: int, seconds: Values, rng: Rng) -> tuple[Numbers, Numbers]:
        """Simulate large, slow and irregular swings on many electrodes."""
        wave = self._noise(count, 3, _between(rng, 0.5, 2, count), 1.0, seconds, rng)
        field = rng.normal(size=(count, 3, len(self._places))) ** 3 / 4
        return wave * _burst(count, seconds, rng), field * _between(rng, 15, 200, count)

    def _loose(self, count: int, seconds: Values, rng: Rng) -> tuple[Numbers, Numbers]:
        """Simulate one electrode that pops or sways."""
        rate_hz = _between(rng, 0.3, 3, count)
        pops = np.exp(-(self._beat(rate_hz, seconds, rng) + 0.5) / rate_hz / 0.1)
        sway = self._noise(count, 1, _between(rng, 0.7, 5, count), 0.7, seconds, rng) / 3
        wave = np.where(rng.random((count, 1, 1)) < 0.5, pops - pops.mean(2, keepdims=True), sway)
        field = np.eye(len(self._places))[rng.integers(len(self._places), size=(count, 1))]
        size = _between(rng, 50, 800, count) * rng.choice([-1, 1], (count, 1, 1))
        return wave * _burst(count, seconds, rng), field * size

    def _alpha(self, count: int, seconds: Values, rng: Rng) -> tuple[Numbers, Numbers]:
        """Simulate the waxing and waning alpha rhythm at the back of a resting head."""
        wave = self._noise(count, 2, _between(rng, 7.5, 12, count), 0.04, seconds, rng)
        where = rng.normal([(-0.7, -1.8), (0.7, -1.8)], 0.3, (count, 2, 2))
        return wave, self._field(where, _between(rng, 0.8, 1.8, count)) * _between(
            rng, 8, 50, count
        )

    def _field(self, sources: Numbers, width: Numbers) -> Numbers:
        distances = np.square(sources[:, :, None] - self._places).sum(3)
        return np.asarray(np.exp(-distances / np.square(width) / 2))

    def _beat(self, rate_hz: Numbers, seconds: Values, rng: Rng) -> Numbers:
        """Return the phase, from -0.5 to 0.5, of a beat that keeps time only roughly."""
        drift = self._noise(len(rate_hz), 1, rate_hz / 4, 0.5, seconds, rng)
        turns = rate_hz * seconds + rng.random(rate_hz.shape) + drift * 0.2
        return np.asarray(turns - np.round(turns))

    def _noise(
        self, count: int, sources: int, hz: Numbers, spread: float, seconds: Values, rng: Rng
    ) -> Numbers:
        """Return noise of unit size around `hz`, with a bandwidth of `spread` times that."""
        from scipy.fft import irfft

        bins_hz = np.fft.rfftfreq(len(seconds), 1 / self._rate_hz)
        shape = np.exp(-np.square((bins_hz - hz) / (spread * hz + bins_hz[1])).clip(max=40) / 2)
        shape[..., 0] = 0
        parts = rng.standard_normal((count, sources, 2 * len(bins_hz)), np.float32)
        wave = irfft(parts.view(np.complex64) * shape.astype(np.float32), len(seconds))
        return np.asarray(wave / wave.std(2, keepdims=True))


def _between(rng: Rng, low: float, high: float, count: int) -> Numbers:
    return np.exp(rng.uniform(np.log(low), np.log(high), (count, 1, 1)))


def _burst(count: int, seconds: Values, rng: Rng) -> Numbers:
    """Return an envelope that is on for anything from a second to a quarter of a minute."""
    middle_s = rng.uniform(0, seconds[-1], (count, 1, 1))
    return ((_between(rng, 0.5, 8, count) - np.abs(seconds - middle_s)) * 3).clip(0, 1)
