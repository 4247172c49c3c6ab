"""One side of a fold as examples, in blocks that fit in memory."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Block = tuple[NDArray[np.float32], NDArray[np.int64]]
"""Examples × values, and their labels."""


class Examples:
    """`load(epoch, index)` gives one block. A lone block stays in memory, unless it is `fresh`."""

    def __init__(
        self,
        load: Callable[[int, int], Block],
        count: int,
        blocks: int,
        source: "Examples | None" = None,
        *,
        fresh: bool = False,
    ) -> None:
        self.fresh = fresh or blocks > 1
        """Whether each epoch loads its blocks anew."""
        self.count, self.blocks, self.source = count, blocks, source
        self._load = load
        self._held: dict[tuple[int, int], Block] = {}

    def block(self, epoch: int, index: int) -> Block:
        place = (epoch if self.fresh else 0, index)
        if place not in self._held:
            self._held.clear()
            self._held[place] = self._load(*place)
        return self._held[place]

    def mapped(self, encode: Callable[[NDArray[np.float32]], NDArray[np.float32]]) -> "Examples":
        """These examples as frozen layers see them, encoded once a block."""

        def load(epoch: int, index: int) -> Block:
            x, y = self.block(epoch, index)
            return encode(x), y

        return Examples(load, self.count, self.blocks, self, fresh=self.fresh)

    def release(self) -> None:
        self._held.clear()
        if self.source:
            self.source.release()


Losses = Callable[[Block], NDArray[np.float32]]
"""Each example's loss under the model as it stands."""


class Mined(Examples):
    """One model's own examples: each epoch draws again those that it has just found hardest."""

    def __init__(
        self,
        load: Callable[[int, int, Sequence[int]], Block],
        hardest: Callable[[int, Sequence[int], Losses], list[int]],
        count: int,
        blocks: int,
    ) -> None:
        super().__init__(
            lambda epoch, index: load(epoch, index, self.hard), count, blocks, fresh=True
        )
        self.hard: Sequence[int] = ()
        self.hardest = hardest
        """Given the coming epoch and the hard windows so far, the next ones."""
