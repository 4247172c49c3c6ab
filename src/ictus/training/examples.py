"""One side of a fold as examples, in blocks that fit in memory."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Block = tuple[NDArray[np.float32], NDArray[np.int64]]
"""Examples × values, and their labels."""


class Examples:
    """`load(epoch, index)` gives one block. A side that has only one stays in memory."""

    def __init__(
        self,
        load: Callable[[int, int], Block],
        count: int,
        blocks: int,
        source: "Examples | None" = None,
    ) -> None:
        self.count, self.blocks, self.source = count, blocks, source
        self._load = load
        self._held: dict[tuple[int, int], Block] = {}

    def block(self, epoch: int, index: int) -> Block:
        place = (epoch if self.blocks > 1 else 0, index)
        if place not in self._held:
            self._held.clear()
            self._held[place] = self._load(*place)
        return self._held[place]

    def mapped(self, encode: Callable[[NDArray[np.float32]], NDArray[np.float32]]) -> "Examples":
        """These examples as frozen layers see them, encoded once a block."""

        def load(epoch: int, index: int) -> Block:
            x, y = self.block(epoch, index)
            return encode(x), y

        return Examples(load, self.count, self.blocks, self)

    def release(self) -> None:
        self._held.clear()
        if self.source:
            self.source.release()
