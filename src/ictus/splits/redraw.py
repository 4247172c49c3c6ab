"""Draw new training windows for every epoch (`balance=redraw`)."""

from collections.abc import Sequence

import numpy as np

from ictus.features.windows import Rows, Windows, in_seizure
from ictus.splits.balance import BalanceSettings


class Redraw:
    """Draws the rarest class `ratio` times as often as each other one, with replacement."""

    def __init__(self, windows: Windows, rows: Rows, settings: BalanceSettings) -> None:
        rows = _without_edges(windows, rows)
        labels = windows.labels[rows]
        # A span is a run of one class. At full evenness, a long one counts as much as a short one.
        span = np.cumsum(windows.run_starts(rows) | (np.diff(labels, prepend=-1) != 0))
        weights = np.bincount(span)[span] ** -settings.evenness
        classes, sizes = np.unique(labels, return_counts=True)
        self._rows = [rows[labels == k] for k in classes]
        self._chances = [weights[labels == k].cumsum() for k in classes]
        shares = np.where(np.arange(len(sizes)) == sizes.argmin(), settings.ratio, 1.0)
        shares = shares if settings.ratio else sizes
        total = settings.windows or sizes.min() * shares.sum() / shares[sizes.argmin()]
        shares = shares / shares.sum() / settings.echo
        self._counts = np.ceil(total * shares - 1e-9).astype(int).tolist()
        self._is_background = (classes != windows.corpus.positive).tolist()
        self._hard, self._echo = settings.hard, settings.echo
        self.count = sum(self._counts) * self._echo

    @property
    def hard_count(self) -> int:
        """How many of an epoch's windows are the hard ones."""
        return int(
            self._hard
            * sum(
                n
                for n, background in zip(self._counts, self._is_background, strict=True)
                if background
            )
        )

    def draw(self, seed: int, hard: Sequence[int] = ()) -> Rows:
        """Return an epoch's rows, shuffled. The `hard` ones take the place of other background."""
        rng = np.random.default_rng(seed)
        seizure, background = (
            self._of(rng, background=False),
            rng.permutation(self._of(rng, background=True)),
        )
        background[: len(hard)] = hard
        return rng.permutation(np.concatenate([seizure, background])).repeat(self._echo)

    def candidates(self, seed: int, hard: Sequence[int]) -> Rows:
        """Return where to look for hard windows: the last hard ones, and new background."""
        return np.union1d(
            self._of(np.random.default_rng(seed), background=True), np.array(hard, int)
        )

    def _of(self, rng: np.random.Generator, *, background: bool) -> Rows:
        drawn = [
            rows[np.searchsorted(chances, rng.random(count) * chances[-1])]
            for rows, chances, count, is_background in zip(
                self._rows, self._chances, self._counts, self._is_background, strict=True
            )
            if is_background == background
        ]
        return np.concatenate([np.empty(0, np.int64), *drawn])


def echoes(rows: Rows, echo: int) -> tuple[Rows, Rows]:
    """Keep one of every `echo` equal rows, and say which kept row stands for each of `rows`."""
    first = (np.arange(len(rows)) - np.searchsorted(rows, rows)) % echo == 0
    return rows[first], first.cumsum() - 1


def _without_edges(windows: Windows, rows: Rows) -> Rows:
    """Leave out background that holds a part of a seizure: it would teach to miss short ones."""
    if not windows.continuous:
        return rows
    grid, rate_hz, positive = windows.grid, windows.corpus.rate_hz, windows.corpus.positive
    edge = np.zeros(len(rows), bool)
    cuts = np.searchsorted(rows, windows.offsets)
    for index, recording in enumerate(windows.corpus.recordings):
        if recording.events:
            part = slice(cuts[index], cuts[index + 1])
            starts = windows.start(rows[part])
            start_s, end_s = (starts + grid.context) / rate_hz, (starts + grid.length) / rate_hz
            edge[part] = in_seizure(recording, start_s, end_s, "any")
    background = windows.labels[rows] != positive
    return rows[~(edge & background)] if (background & ~edge).any() else rows
