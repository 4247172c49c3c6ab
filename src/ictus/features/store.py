"""Read any window's features from the cache that launches share."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from ictus.base.hashing import digest
from ictus.base.stopping import stop_if_requested
from ictus.data.conditioning import Conditioning
from ictus.data.recording import Recording
from ictus.features.custom import cache_key
from ictus.features.extract import (
    Features,
    FeatureSettings,
    Present,
    extract,
    layout_of,
    measured,
    present_in,
)
from ictus.features.shards import Shards, require_finite
from ictus.features.signals import SignalStore
from ictus.features.stream import WindowStream
from ictus.features.windows import Rows, Windows

_VERSION = 1  # raise it whenever a feature's values change
_READ_BYTES = 1 << 24
_SIGNAL_VALUES = 1 << 20  # read at once, where features are made as they are asked for
_QUICK = ("raw", "slopes", "spectrogram")


class FeatureStore:
    """Computes and caches the features of a corpus's windows. An absent channel's are NaN."""

    def __init__(self, windows: Windows, conditioning: Conditioning, settings: FeatureSettings):
        corpus, grid = windows.corpus, windows.grid
        self.windows, self.conditioning, self.settings = windows, conditioning, settings
        self.layout = layout_of(settings, len(corpus.channels), grid.length, corpus.rate_hz)
        self.row_bytes = 4 * self.layout.width
        recipe = digest(_VERSION, conditioning, grid, settings, corpus.channels)
        self.key = digest(recipe, corpus.fingerprint)
        self.present: Present = np.stack([present_in(r) for r in corpus.recordings])
        """Recordings × channels."""
        # Overlapping windows of these would store the signal many times over, to save little.
        quick = settings.name in _QUICK and not settings.remove_steady
        self._stored = grid.stride >= grid.length or not quick
        # Launches share the cache, so there the user's code counts too. Within one it is fixed.
        cached_as = cache_key(recipe, settings)
        self._shards = Shards(
            corpus.recordings, windows.offsets, self.layout.width, cached_as, self._features_of
        )

    @cached_property
    def signals(self) -> SignalStore:
        """The cached signal that the windows are cut from."""
        signals = SignalStore(self.windows.corpus, self.conditioning, self.settings)
        if self._stored:
            self._shards.beside, signals.shards.beside = [signals.shards], [self._shards]
        return signals

    def files(self, *, signals: bool) -> dict[Path, int]:
        """Return its files in the cache and their sizes. Augmentation needs the `signals` too."""
        files = self._shards.files if self._stored else {}
        return files | (self.signals.shards.files if signals or not self._stored else {})

    def read(self, rows: Rows) -> Features:
        """Return the features of some windows."""
        shape = (len(rows), self.layout.channels, self.layout.values)
        if self._stored:
            firsts = np.flatnonzero(self.windows.run_starts(rows))
            return self._shards.read(rows[firsts], np.diff(firsts, append=len(rows))).reshape(shape)
        out = np.empty(shape, np.float32)
        windows, length = self.windows, self.windows.grid.length
        size = max(1, _SIGNAL_VALUES // (length * len(windows.corpus.channels)))
        for first in range(0, len(rows), size):
            part = rows[first : first + size]
            owners = windows.recording[part]
            signal = self.signals.read(owners, windows.start(part), length)
            out[first : first + size] = extract(
                signal, self.settings, self.conditioning.rate_hz, self.present[owners]
            )
        return out

    def batches(self, rows: Rows) -> Iterator[Features]:
        """Yield the features of some windows, in batches that fit in memory."""
        size = max(1, _READ_BYTES // self.row_bytes)
        for first in range(0, len(rows), size):
            stop_if_requested()
            yield self.read(rows[first : first + size])

    def _features_of(self, recording: Recording) -> Iterator[Features]:
        stream = WindowStream(
            recording.rate_hz, self.conditioning, self.windows.grid, self.settings
        )
        present = present_in(recording)
        for windows in stream.of_recording(recording):
            features = extract(windows, self.settings, self.conditioning.rate_hz, present)
            require_finite(measured(features, self.settings, present), recording.name)
            yield features
