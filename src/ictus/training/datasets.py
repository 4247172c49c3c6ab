"""One side of a fold as examples, in blocks that fit in memory."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

Block = tuple[NDArray[np.float32], NDArray[np.int64]]
"""BlockDataset × values, and their labels."""


class BlockDataset:
    """`load(epoch, index)` gives one block. A lone block stays in memory, unless it is `fresh`."""

    def __init__(
        self,
        load: Callable[[int, int], Block],
        count: int,
        blocks: int,
        source: "BlockDataset | None" = None,
        *,
        fresh: bool = False,
        weights: NDArray[np.float64] | None = None,
    ) -> None:
        self.fresh = fresh or blocks > 1
        """Whether each epoch loads its blocks anew."""
        self.weights = weights
        """In a sample, how many examples of the whole side one of each class stands for."""
        self.shorten: Callable[[int], BlockDataset] | None = None
        """Makes a side that reads only about so many examples an epoch."""
        self.threadsafe = False
        """Whether `load` may run beside training: it must not touch a global generator."""
        self.count, self.blocks, self.source = count, blocks, source
        self._load = load
        self._held: dict[tuple[int, int], Block] = {}
        self._coming: dict[tuple[int, int], Future[Block]] = {}
        self._shortened: dict[int, BlockDataset] = {}

    def block(self, epoch: int, index: int) -> Block:
        place = (epoch if self.fresh else 0, index)
        if place not in self._held:
            self._held.clear()
            coming = self._coming.pop(place, None)
            self._held[place] = coming.result() if coming else self._load(*place)
        return self._held[place]

    def load_ahead(self, epoch: int, index: int) -> None:
        """Start to read a block in another thread. Encoding it is left to this one."""
        if self.source:
            self.source.load_ahead(epoch, index)
        elif self.threadsafe and self.fresh and (epoch, index) not in self._coming | self._held:
            reader = ThreadPoolExecutor(1, "ictus-reader")
            self._coming = {(epoch, index): reader.submit(self._load, epoch, index)}
            reader.shutdown(wait=False)

    def limited(self, size: int | None) -> "BlockDataset":
        """For epochs of `size` examples. Models that ask for the same size share the answer."""
        if not size or not self.shorten or size >= self.count:
            return self
        if size not in self._shortened:
            self._shortened[size] = self.shorten(size)
        return self._shortened[size]

    def mapped(
        self, encode: Callable[[NDArray[np.float32]], NDArray[np.float32]]
    ) -> "BlockDataset":
        """These examples as frozen layers see them, encoded once a block."""

        def load(epoch: int, index: int) -> Block:
            x, y = self.block(epoch, index)
            return encode(x), y

        side = BlockDataset(
            load, self.count, self.blocks, self, fresh=self.fresh, weights=self.weights
        )
        if self.shorten:
            side.shorten = lambda size: self.limited(size).mapped(encode)
        return side

    def release(self) -> None:
        self._held.clear()
        while self._coming:
            self._coming.popitem()[1].exception()  # waits, so that no reader outlives its stage
        if self.source:
            self.source.release()


Losses = Callable[[Block], NDArray[np.float32]]
"""Each example's loss under the model as it stands."""


class HardNegativeDataset(BlockDataset):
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

    def load_ahead(self, epoch: int, index: int) -> None:
        if index:  # an epoch's first block depends on how the one before it ends
            super().load_ahead(epoch, index)
