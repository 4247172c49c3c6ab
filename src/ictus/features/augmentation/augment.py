"""Vary training windows as another person, recorder or ward might have given them."""

from collections.abc import Callable
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, ValidationError

from ictus.base.errors import IctusError
from ictus.features.augmentation.artefacts import Artefacts
from ictus.features.custom import custom_augmentation
from ictus.features.extract import Features, Present, extract_rows, whole_windows
from ictus.features.scalp import mirror_order
from ictus.features.shards import Places, Values
from ictus.features.store import FeatureStore
from ictus.features.windows import Rows
from ictus.plugins.settings import BUILTIN_KEYS, Pluggable
from ictus.plugins.targets import parameters_of, resolve

Share = Annotated[float, Field(ge=0, le=1)]

_BATCH_VALUES = 1 << 19  # small enough for the processor's cache
_BATCH_WINDOWS = 64  # these share one stretch of time
_PIVOT_HZ = 8.0  # a tilt leaves this frequency as it is
_LOWPASS_HZ = (15.0, 70.0)
_HIGHPASS_HZ = (0.5, 2.0)
_MAINS_HZ = (50.0, 60.0)


class AugmentSettings(Pluggable):
    """The `augment` section of a config. docs/augmentation.md describes each key."""

    combines: ClassVar = True

    gain: float = Field(default=0.0, ge=0, le=5)
    sign: bool = False
    tilt: float = Field(default=0.0, ge=0, le=5)
    lowpass: Share = 0.0
    highpass: Share = 0.0
    hum_uv: float = Field(default=0.0, ge=0)
    noise_uv: float = Field(default=0.0, ge=0)
    drop_channels: float = Field(default=0.0, ge=0, lt=1)
    shift_s: float = Field(default=0.0, ge=0)
    stretch: float = Field(default=0.0, ge=0, le=1)
    mirror: bool = False
    background: Share = 0.0
    artefacts: Share = 0.0
    ecg: Share = 0.0

    @property
    def active(self) -> bool:
        """Whether any augmentation is on."""
        return self != AugmentSettings()

    def divided(self) -> "AugmentSettings":
        """Return the settings with built-in keys separated from the arguments of `_target_`."""
        if not self.target:
            return self
        levels = parameters_of(resolve("augment", self.target))
        builtin = type(self).model_fields.keys() - {name for level in levels for name in level}
        arguments = dict(self.arguments)
        builtin.update(arguments.pop(BUILTIN_KEYS, ()))
        values = {key: value for key, value in arguments.items() if key in builtin}
        rest = {key: value for key, value in arguments.items() if key not in builtin}
        try:
            return self.model_validate(values | {"_target_": self.target, "arguments": rest})
        except ValidationError as error:
            problem = error.errors()[0]
            raise IctusError(f"augment.{problem['loc'][0]}: {problem['msg']}.") from None


class Augmenter:
    """Computes the features of randomly varied training windows.

    It reads no sample outside the windows of `subset`, so no shift reaches validation or test data.
    """

    def __init__(self, store: FeatureStore, subset: Rows, settings: AugmentSettings) -> None:
        self._store, self._settings, self._subset = store, settings.divided(), subset
        windows, corpus = store.windows, store.windows.corpus
        self._rate_hz, self._length = corpus.rate_hz, windows.grid.length
        begins = windows.run_starts(subset)
        if corpus.window_samples or windows.grid.stride > windows.grid.length:
            begins[:] = True  # neighbouring windows are no stretch of signal
        self._firsts = np.flatnonzero(begins)
        self._seizure_free = np.flatnonzero(windows.labels[subset] != corpus.positive)
        self._mirror = mirror_order(corpus.channels)
        self._artefacts = Artefacts(corpus.channels, self._length, self._rate_hz)

    def read(self, rows: Rows, seed: int) -> Features:
        """Return the features of `rows`, varied in a way that depends only on `seed`."""
        rng, layout = np.random.default_rng(seed), self._store.layout
        out = np.empty((len(rows), layout.channels, layout.values), np.float32)
        size = int(np.clip(_BATCH_VALUES // (self._length * len(self._mirror)), 1, _BATCH_WINDOWS))
        order, places = rng.permutation(len(rows)), np.searchsorted(self._subset, rows)
        for first in range(0, len(rows), size):
            part = order[first : first + size]
            signal, present = self.signal(places[part], rng)
            if self._settings.target:
                x, labels = whole_windows(signal, present), self._store.windows.labels[rows[part]]
                custom_seed = int(rng.integers(1 << 32))
                signal = custom_augmentation(x, labels, self._settings, self._rate_hz, custom_seed)
                signal = signal[present]
            out[part] = extract_rows(signal, self._store.settings, self._rate_hz, present)
        return out

    def signal(self, places: Places, rng: np.random.Generator) -> tuple[Values, Present]:
        """Return a row of varied samples for each channel that is kept, and which those are."""
        settings, count = self._settings, len(places)
        source = self._source_length(rng)
        windows, present = self._stretches(places, source, rng)
        if settings.background and len(self._seizure_free):
            mixed = np.flatnonzero(rng.random(count) < settings.background)
            others = self._seizure_free[rng.integers(len(self._seizure_free), size=len(mixed))]
            if len(mixed):
                share = rng.uniform(0.2, 0.8, (len(mixed), 1, 1)).astype(np.float32)
                windows[mixed] += share * self._stretches(others, source, rng)[0]
        order = np.tile(np.arange(present.shape[1]), (count, 1))
        if settings.mirror:
            order[rng.random(count) < 0.5] = self._mirror
        present = _thinned(np.take_along_axis(present, order, 1), settings.drop_channels, rng)
        window, channel = np.nonzero(present)
        x = windows[window, order[window, channel]]

        def per_window(draw: Callable[[int], np.ndarray]) -> Values:
            return np.asarray(draw(count), np.float32)[window, None]

        if settings.artefacts:
            self._artefacts.add(x, window, channel, rng.random(count) < settings.artefacts, rng)
        if settings.ecg:
            self._artefacts.add_ecg(x, window, channel, rng.random(count) < settings.ecg, rng)
        x = self._filtered(x, window, count, rng)
        if settings.gain:
            x *= per_window(lambda n: np.exp(rng.normal(0, settings.gain, n)))
            x *= np.exp(rng.normal(0, settings.gain / 4, (len(x), 1))).astype(np.float32)
        if settings.sign:
            x *= per_window(lambda n: rng.choice([-1, 1], n))
        if settings.noise_uv:
            level = per_window(lambda n: settings.noise_uv * rng.random(n) ** 2)
            x += level * rng.standard_normal(x.shape, np.float32)
        if settings.hum_uv and (mains := [hz for hz in _MAINS_HZ if 2 * hz < self._rate_hz]):
            turns = rng.choice(mains, (count, 1)) * np.arange(self._length) / self._rate_hz
            hum = np.sin(2 * np.pi * (turns + rng.random((count, 1)))).astype(np.float32)
            level = per_window(lambda n: settings.hum_uv * rng.random(n) * (rng.random(n) < 0.5))
            x += hum[window] * level * rng.uniform(-1, 1, (len(x), 1)).astype(np.float32)
        return x, present

    def _source_length(self, rng: np.random.Generator) -> int:
        """Draw how many samples are played in one window's time."""
        from scipy.fft import next_fast_len

        if not self._settings.stretch:
            return self._length
        factor = np.exp(rng.uniform(-1, 1) * self._settings.stretch)
        return int(next_fast_len(max(4, round(self._length * factor)), real=True))

    def _stretches(
        self, places: Places, length: int, rng: np.random.Generator
    ) -> tuple[Values, Present]:
        """Read `length` samples around each window, shifted but within its run of windows."""
        windows, signals, subset = self._store.windows, self._store.signals, self._subset
        run = np.searchsorted(self._firsts, places, "right")
        low = windows.start(subset[self._firsts[run - 1]])
        high = windows.start(subset[np.append(self._firsts, len(subset))[run] - 1]) + self._length
        reach = round(self._settings.shift_s * self._rate_hz)
        starts = windows.start(subset[places]) + (self._length - length) // 2
        starts = np.minimum(starts + rng.integers(-reach, reach + 1, len(places)), high - length)
        starts, owners = np.maximum(starts, low), windows.recording[subset[places]]
        room = np.minimum(high - starts, length)
        out = np.empty((len(places), len(self._mirror), length), np.float32)
        for samples in np.unique(room).tolist():
            alike = room == samples
            part = signals.read(owners[alike], starts[alike], samples)
            if samples < length:
                part = np.pad(part, ((0, 0), (0, 0), (0, length - samples)), "reflect")
            out[alike] = part
        return out, self._store.present[owners]

    def _filtered(self, x: Values, window: Places, count: int, rng: np.random.Generator) -> Values:
        """Tilt, filter and resample to the window's length, all in the spectrum."""
        from scipy.fft import irfft, rfft

        settings, length = self._settings, self._length
        if x.shape[1] == length and not (settings.tilt or settings.lowpass or settings.highpass):
            return x
        # The transform joins a row's ends, so the line between them is set aside.
        first, rise = x[:, :1].copy(), x[:, -1:] - x[:, :1]
        x -= first + rise * np.linspace(0, 1, x.shape[1], dtype=np.float32)
        spectrum = rfft(x, norm="forward", overwrite_x=True)[:, : length // 2 + 1]
        hz = (np.arange(1, spectrum.shape[1]) * self._rate_hz / length).astype(np.float32)
        slope = rng.normal(0, settings.tilt, (count, 1)).astype(np.float32)
        response = np.exp(slope * np.log(hz.clip(1) / np.float32(_PIVOT_HZ)))
        for share, (low_hz, high_hz), power in (
            (settings.lowpass, _LOWPASS_HZ, 8),
            (settings.highpass, _HIGHPASS_HZ, -4),
        ):
            hit = rng.random(count) < share
            edge_hz = np.exp(rng.uniform(np.log(low_hz), np.log(high_hz), (hit.sum(), 1))).astype(
                np.float32
            )
            response[hit] /= np.sqrt(1 + (hz / edge_hz) ** power)  # Butterworth's magnitude
        spectrum[:, 1:] *= response[window]
        out: Values = irfft(spectrum, length, norm="forward", overwrite_x=True)
        out += first + rise * np.linspace(0, 1, length, dtype=np.float32)
        return out


def _thinned(present: Present, share: float, rng: np.random.Generator) -> Present:
    """Drop `share` of the channels on average, more in some windows, but always keep two."""
    if not share:
        return present
    spread = min(share, 1 - share)
    rate = rng.uniform(share - spread, share + spread, (len(present), 1))
    draws = np.where(present, rng.random(present.shape), -1)
    second = np.sort(draws, 1)[:, -2:][:, :1]
    return present & (draws >= np.minimum(rate, second))
