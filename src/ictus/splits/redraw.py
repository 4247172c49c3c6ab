"""A new draw of training windows for every epoch."""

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
        self._calm = (classes != windows.corpus.positive).tolist()
        self._hard, self._echo = settings.hard, settings.echo
        self.count = sum(self._counts) * self._echo

    @property
    def hard_count(self) -> int:
        """How many of an epoch's windows are the hard ones."""
        return int(
            self._hard * sum(n for n, calm in zip(self._counts, self._calm, strict=True) if calm)
        )

    def draw(self, seed: int, hard: Sequence[int] = ()) -> Rows:
        """An epoch's rows, shuffled. The `hard` ones take the place of other background."""
        rng = np.random.default_rng(seed)
        seizure, calm = self._of(rng, calm=False), rng.permutation(self._of(rng, calm=True))
        calm[: len(hard)] = hard
        return rng.permutation(np.concatenate([seizure, calm])).repeat(self._echo)

    def candidates(self, seed: int, hard: Sequence[int]) -> Rows:
        """Where to look for the next hard windows: the last ones, and a draw of new background."""
        return np.union1d(self._of(np.random.default_rng(seed), calm=True), np.array(hard, int))

    def _of(self, rng: np.random.Generator, *, calm: bool) -> Rows:
        drawn = [
            rows[np.searchsorted(chances, rng.random(count) * chances[-1])]
            for rows, chances, count, is_calm in zip(
                self._rows, self._chances, self._counts, self._calm, strict=True
            )
            if is_calm == calm
        ]
        return np.concatenate([np.empty(0, np.int64), *drawn])


def echoes(rows: Rows, echo: int) -> tuple[Rows, Rows]:
    """Of sorted `rows`, one for each `echo` that are the same, and which of those each row is."""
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
            own = slice(cuts[index], cuts[index + 1])
            starts = windows.start(rows[own])
            start_s, end_s = (starts + grid.context) / rate_hz, (starts + grid.length) / rate_hz
            edge[own] = in_seizure(recording, start_s, end_s, "any")
    calm = windows.labels[rows] != positive
    return rows[~(edge & calm)] if (calm & ~edge).any() else rows
