"""Cache rows of numbers for each recording, and compute them on first use."""

import itertools
import math
import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from io import BufferedReader
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictus.base.cache import cache_dir, make_room
from ictus.base.errors import IctusError
from ictus.base.files import PARTIAL, atomic_writer, blocking_lock
from ictus.base.hashing import digest
from ictus.base.messages import set_activity
from ictus.base.stopping import stop_if_requested
from ictus.data.recording import Recording
from ictus.data.resampling import RESAMPLER_VERSION

Values = NDArray[np.float32]
Places = NDArray[np.int64]

_SHARD_VALUES = 1 << 22  # short recordings share a file, up to about this much signal
_TOUCH_S = 60


class Shards:
    """The cache files that hold one table of rows for a corpus.

    Recording `r` owns rows `offsets[r]` to `offsets[r + 1]`, which `make` gives in order.
    They are read from disk on demand, so memory does not grow with the corpus.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        offsets: Places,
        width: int,
        recipe: str,
        make: Callable[[Recording], Iterable[Values]],
    ) -> None:
        self._recordings, self._width, self._recipe, self._make = recordings, width, recipe, make
        self._bounds = [0]
        held = 0
        for index, recording in enumerate(recordings):
            held += recording.samples * len(recording.channels)
            if held >= _SHARD_VALUES or index == len(recordings) - 1:
                self._bounds.append(index + 1)
                held = 0
        self._offsets = offsets[self._bounds]
        self.beside: list[Shards] = []
        """Other shards that are in use with these, and so must not be evicted for them."""
        self._room_made_s = -math.inf

    @cached_property
    def _paths(self) -> list[Path]:
        groups = (self._recordings[a:b] for a, b in itertools.pairwise(self._bounds))
        names = (
            digest(self._recipe, RESAMPLER_VERSION, [r.content for r in group]) for group in groups
        )
        return [cache_dir() / "features" / f"{name}.f32" for name in names]

    @property
    def files(self) -> dict[Path, int]:
        """Each file and its size, whether or not it is written yet."""
        sizes = np.diff(self._offsets) * 4 * self._width
        return dict(zip(self._paths, sizes.tolist(), strict=True))

    def read(self, firsts: Places, counts: Places) -> Values:
        """Return runs of rows, one after the other. No run may span two recordings."""
        ends = np.cumsum(counts)
        out = np.empty((counts.sum(), self._width), np.float32)
        shards = np.searchsorted(self._offsets, firsts, "right") - 1
        runs = sorted(np.stack([shards, firsts, ends - counts, ends], 1).tolist())
        for shard, shard_runs in itertools.groupby(runs, lambda run: run[0]):
            with self._open(shard) as file:
                for _, first, start, stop in shard_runs:
                    file.seek((first - int(self._offsets[shard])) * 4 * self._width)
                    file.readinto(out[start:stop].data.cast("B"))
        return out

    def _open(self, shard: int) -> BufferedReader:
        path = self._paths[shard]
        size = int(self._offsets[shard + 1] - self._offsets[shard]) * 4 * self._width
        while True:
            with suppress(FileNotFoundError):  # another launch may evict it at any moment
                if (stat := path.stat()).st_size == size:
                    if time.time() - stat.st_mtime > _TOUCH_S:  # eviction goes by this date
                        with suppress(OSError):
                            os.utime(path)
                    return path.open("rb")
            self._write(shard, path, size)
            if _size(path) not in (size, None):
                raise IctusError(f"The features in {path} are not of the size that was expected.")

    def _write(self, shard: int, path: Path, size: int) -> None:
        if time.monotonic() - self._room_made_s > _TOUCH_S:
            make_room({p: n for shards in (self, *self.beside) for p, n in shards.files.items()})
            self._room_made_s = time.monotonic()
        recordings = self._recordings[self._bounds[shard] : self._bounds[shard + 1]]
        with blocking_lock(path.with_suffix(".lock")):
            if _size(path) == size:
                return
            for left in path.parent.glob(f".{path.name}.*{PARTIAL}"):
                left.unlink()
            with atomic_writer(path, sync=False) as file:
                for recording in recordings:
                    set_activity(f"reading {recording.name}")
                    for rows in self._make(recording):
                        stop_if_requested()
                        file.write(np.ascontiguousarray(rows, np.float32).data)


def require_finite(values: Values, recording: str) -> Values:
    """Return `values`, or refuse the recording if any is NaN or infinite."""
    if not np.isfinite(values).all():
        raise IctusError(
            f"Recording {recording} holds NaN, infinite or enormous values. "
            "Mend it or leave it out."
        )
    return values


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.exists() else None
