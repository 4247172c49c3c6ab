"""Read the signal that windows are cut from: conditioned, and optionally levelled by its past."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ictus.base.hashing import digest
from ictus.data.conditioning import Conditioning, conditioned_samples, stream
from ictus.data.recording import Corpus, Recording, Signal
from ictus.features.extract import FeatureSettings
from ictus.features.shards import Places, Shards, Values, require_finite

_VERSION = 1  # raise it whenever the values change
_LEVEL_UV = 10.0  # about the typical size of a scalp signal, which the features' scales expect
_FLOOR_UV = 0.1
_FLAT_UV = 0.3  # a channel is flat while it moves less than this, on average, in `_FLAT_LAG_S`
_FLAT_LAG_S, _FLAT_MEMORY_S = 0.03, 0.15


class Leveller:
    """Divides each channel by its typical size so far, which fades with time constant `past_s`.

    The typical size is a geometric mean, which a seizure or an artefact moves little. With
    `skip_flat`, flat signal is left out of it. Otherwise, signal that returns after a flat stretch
    looks enormous.
    """

    def __init__(self, rate_hz: float, past_s: float, *, skip_flat: bool) -> None:
        self._offset, self._size = _RunningMean(rate_hz), _RunningMean(rate_hz * past_s)
        self._movement = _RunningMean(rate_hz * _FLAT_MEMORY_S) if skip_flat else None
        self._lag = max(1, round(_FLAT_LAG_S * rate_hz))
        self._latest: Signal | None = None

    @classmethod
    def of(cls, settings: FeatureSettings, rate_hz: float) -> "Leveller | None":
        """Return the leveller that `settings` ask for, if any."""
        if not settings.past_s:
            return None
        return cls(rate_hz, settings.past_s, skip_flat=settings.past_skips_flat)

    def push(self, chunk: Signal) -> Signal:
        """Return the next chunk, levelled."""
        if not chunk.size:
            return chunk
        swing = chunk - self._offset.push(chunk)
        counted = self._is_moving(chunk, self._movement) if self._movement else None
        typical = np.exp(self._size.push(np.log(np.abs(swing) + _FLOOR_UV), counted))
        return (swing * _LEVEL_UV / typical).astype(np.float32)

    def _is_moving(self, chunk: Signal, movement: "_RunningMean") -> NDArray[np.bool_]:
        if self._latest is None:
            self._latest = np.repeat(chunk[:, :1], self._lag, 1)
        joined = np.concatenate([self._latest, chunk], 1)
        self._latest = joined[:, -self._lag :].copy()
        return movement.push(np.abs(chunk - joined[:, : -self._lag])) >= _FLAT_UV


class _RunningMean:
    """A fading mean of what has come so far, so that no padding precedes the first sample."""

    def __init__(self, samples: float) -> None:
        self._keep = np.exp(-1 / samples)
        self._state: NDArray[np.float64] | None = None

    def push(self, chunk: Values, counted: NDArray[np.bool_] | None = None) -> NDArray[np.float64]:
        """Return the mean at each sample, of the `counted` samples. It is 0 if there are none."""
        from scipy.signal import lfilter

        if counted is None:
            rows = np.concatenate([chunk, np.ones_like(chunk[:1])])
        else:
            rows = np.concatenate([chunk * counted, counted])
        state = np.zeros((len(rows), 1)) if self._state is None else self._state
        sums, self._state = lfilter([1.0], [1.0, -self._keep], rows, zi=state)
        return np.asarray(sums[: len(chunk)] / sums[len(chunk) :].clip(1e-300))


class SignalStore:
    """Reads any stretch of a corpus's signal from one cached copy, whatever the windows are."""

    def __init__(self, corpus: Corpus, conditioning: Conditioning, settings: FeatureSettings):
        self._conditioning, self._settings = conditioning, settings
        self.samples = np.array([conditioned_samples(r, conditioning) for r in corpus.recordings])
        self._offsets = np.concatenate([[0], np.cumsum(self.samples)])
        levelling = (settings.past_s, settings.past_skips_flat)
        self.shards = Shards(
            corpus.recordings,
            self._offsets,
            len(corpus.channels),
            digest("signal", _VERSION, conditioning, levelling, corpus.channels),
            self._samples_of,
        )

    def _samples_of(self, recording: Recording) -> Iterator[Values]:
        leveller = Leveller.of(self._settings, self._conditioning.rate_hz)
        for chunk in stream(recording, self._conditioning):
            yield require_finite(leveller.push(chunk) if leveller else chunk, recording.name).T

    def read(self, recordings: Places, starts: Places, length: int) -> Values:
        """Return stretches × channels × samples, from `starts` in `recordings`."""
        rows = self.shards.read(self._offsets[recordings] + starts, np.full(len(starts), length))
        return np.ascontiguousarray(rows.reshape(len(starts), length, -1).swapaxes(1, 2))
