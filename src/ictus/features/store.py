"""Every window's features, from the cache that launches share."""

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
    extract_stream,
    layout_of,
    measured,
    present_in,
)
from ictus.features.shards import Shards, require_finite
from ictus.features.signals import SignalStore, signal_of
from ictus.features.windows import Rows, Windows

_VERSION = 1  # raise it whenever a feature's values change
_READ_BYTES = 1 << 24
_SIGNAL_VALUES = 1 << 20  # read at once, where features are made as they are asked for
_QUICK = ("raw", "slopes", "spectrogram")


class FeatureStore:
    """A channel that a recording lacks has NaN for its features."""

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
        self._stored = grid.stride >= grid.length or settings.name not in _QUICK
        # Launches share the cache, so there the user's code counts too. Within one it is fixed.
        cached_as = cache_key(recipe, settings)
        self._shards = Shards(
            corpus.recordings, windows.offsets, self.layout.width, cached_as, self._features_of
        )

    @cached_property
    def signals(self) -> SignalStore:
        signals = SignalStore(self.windows.corpus, self.conditioning, self.settings.past_s)
        if self._stored:
            self._shards.beside, signals.shards.beside = [signals.shards], [self._shards]
        return signals

    def files(self, *, signals: bool) -> dict[Path, int]:
        """What it keeps in the cache, with the sizes. Augmentation needs the `signals` too."""
        files = self._shards.files if self._stored else {}
        return files | (self.signals.shards.files if signals or not self._stored else {})

    def read(self, rows: Rows) -> Features:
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
        size = max(1, _READ_BYTES // self.row_bytes)
        for first in range(0, len(rows), size):
            stop_if_requested()
            yield self.read(rows[first : first + size])

    def _features_of(self, recording: Recording) -> Iterator[Features]:
        chunks = signal_of(recording, self.conditioning, self.settings.past_s)
        grid, present = self.windows.grid, present_in(recording)
        for features in extract_stream(
            chunks, grid, self.settings, self.conditioning.rate_hz, present
        ):
            require_finite(measured(features, self.settings, present), recording.name)
            yield features
