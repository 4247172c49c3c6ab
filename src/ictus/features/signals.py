"""The signal that windows are cut from: conditioned, and perhaps levelled by its own past."""

from collections.abc import Iterable, Iterator

import numpy as np

from ictus.base.hashing import digest
from ictus.data.conditioning import Conditioning, conditioned_samples, stream
from ictus.data.recording import Corpus, Recording, Signal
from ictus.features.shards import Places, Shards, Values, require_finite

_VERSION = 1  # raise it whenever the values change
_LEVEL_UV = 10.0  # about the typical size of a scalp signal, which the features' scales expect
_FLOOR_UV = 0.1


def signal_of(
    recording: Recording, conditioning: Conditioning, past_s: float | None
) -> Iterator[Signal]:
    chunks = stream(recording, conditioning)
    return levelled(chunks, conditioning.rate_hz, past_s) if past_s else chunks


def levelled(chunks: Iterable[Signal], rate_hz: float, past_s: float) -> Iterator[Signal]:
    """Divide each channel by its typical size so far, fading with the time constant `past_s`.

    The typical size is a geometric mean, which a seizure or an artefact moves little.
    """
    offset, size = _Fading(rate_hz), _Fading(rate_hz * past_s)
    for chunk in chunks:
        swing = chunk - offset.means(chunk)
        typical = np.exp(size.means(np.log(np.abs(swing) + _FLOOR_UV)))
        yield (swing * _LEVEL_UV / typical).astype(np.float32)


class _Fading:
    """A running mean of what has come so far, so that no padding precedes the first sample."""

    def __init__(self, samples: float) -> None:
        self._keep = np.exp(-1 / samples)
        self._state: Signal | None = None

    def means(self, chunk: Signal) -> Signal:
        from scipy.signal import lfilter

        rows = np.concatenate([chunk, np.ones_like(chunk[:1])])
        state = np.zeros((len(rows), 1)) if self._state is None else self._state
        sums, self._state = lfilter([1.0], [1.0, -self._keep], rows, zi=state)
        return np.asarray(sums[:-1] / sums[-1])


class SignalStore:
    """Any stretch of a corpus's signal, from one cached copy whatever the windows are."""

    def __init__(self, corpus: Corpus, conditioning: Conditioning, past_s: float | None) -> None:
        self.samples = np.array([conditioned_samples(r, conditioning) for r in corpus.recordings])
        self._offsets = np.concatenate([[0], np.cumsum(self.samples)])
        self.shards = Shards(
            corpus.recordings,
            self._offsets,
            len(corpus.channels),
            digest("signal", _VERSION, conditioning, past_s, corpus.channels),
            lambda r: (require_finite(c, r.name).T for c in signal_of(r, conditioning, past_s)),
        )

    def read(self, recordings: Places, starts: Places, length: int) -> Values:
        """Stretches × channels × samples."""
        rows = self.shards.read(self._offsets[recordings] + starts, np.full(len(starts), length))
        return np.ascontiguousarray(rows.reshape(len(starts), length, -1).swapaxes(1, 2))
