"""Every window's features, computed on first use and kept in the cache that launches share."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ictus.base.cache import cache_dir
from ictus.base.errors import IctusError
from ictus.base.files import PARTIAL, atomic_writer, patient_lock
from ictus.base.hashing import digest
from ictus.base.messages import set_activity
from ictus.base.stopping import stop_if_requested
from ictus.data.conditioning import Conditioning, stream
from ictus.features.extract import Features, FeatureSettings, extract_stream, layout_of
from ictus.features.windows import Rows, Windows

_VERSION = 1  # raise it whenever a feature's values change
_SHARD_VALUES = 1 << 22  # short recordings share a file, up to about this much signal
_READ_BYTES = 1 << 24


class FeatureStore:
    """Rows are read from disk on demand, so memory does not grow with the corpus."""

    def __init__(self, windows: Windows, conditioning: Conditioning, settings: FeatureSettings):
        corpus = windows.corpus
        self.windows, self.conditioning, self.settings = windows, conditioning, settings
        self.layout = layout_of(settings, len(corpus.channels), windows.grid.length, corpus.rate_hz)
        self.row_bytes = 4 * self.layout.width
        self._recipe = digest(_VERSION, conditioning, windows.grid, settings, corpus.channels)
        self.key = digest(self._recipe, corpus.fingerprint)
        self._bounds = [0]
        held = 0
        for index, recording in enumerate(corpus.recordings):
            held += recording.samples * len(recording.channels)
            if held >= _SHARD_VALUES or index == len(corpus.recordings) - 1:
                self._bounds.append(index + 1)
                held = 0
        self._offsets = windows.offsets[self._bounds]
        self._paths: dict[int, Path] = {}

    def read(self, rows: Rows) -> Features:
        out = np.empty((len(rows), self.layout.channels, self.layout.values), np.float32)
        cuts = np.searchsorted(rows, self._offsets)
        for shard in np.flatnonzero(np.diff(cuts)).tolist():
            part = slice(cuts[shard], cuts[shard + 1])
            local = rows[part] - self._offsets[shard]
            runs = [0, *(np.flatnonzero(np.diff(local) != 1) + 1).tolist(), len(local)]
            with self._shard(shard).open("rb") as file:
                for first, last in itertools.pairwise(runs):
                    file.seek(int(local[first]) * self.row_bytes)
                    file.readinto(out[part][first:last].data.cast("B"))
        return out

    def batches(self, rows: Rows) -> Iterator[Features]:
        size = max(1, _READ_BYTES // self.row_bytes)
        for first in range(0, len(rows), size):
            stop_if_requested()
            yield self.read(rows[first : first + size])

    def _shard(self, shard: int) -> Path:
        recordings = self.windows.corpus.recordings[self._bounds[shard] : self._bounds[shard + 1]]
        if shard not in self._paths:
            name = digest(self._recipe, [r.content for r in recordings])
            self._paths[shard] = cache_dir() / "features" / f"{name}.f32"
        path = self._paths[shard]
        size = int(self._offsets[shard + 1] - self._offsets[shard]) * self.row_bytes
        if _size(path) == size:
            return path
        with patient_lock(path.with_suffix(".lock")):
            if _size(path) == size:
                return path
            for left in path.parent.glob(f".{path.name}.*{PARTIAL}"):
                left.unlink()
            with atomic_writer(path, sync=False) as file:
                for recording in recordings:
                    set_activity(f"reading {recording.name}")
                    chunks = stream(recording, self.conditioning)
                    grid, rate_hz = self.windows.grid, self.conditioning.rate_hz
                    for features in extract_stream(chunks, grid, self.settings, rate_hz):
                        stop_if_requested()
                        if not np.isfinite(features).all():
                            raise IctusError(
                                f"Recording {recording.name} holds NaN, infinite or enormous "
                                "values. Mend it or leave it out."
                            )
                        file.write(features.data)
        return path


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.exists() else None
