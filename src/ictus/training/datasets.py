"""Serve a training or validation set as examples, in blocks that fit in memory."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Block = tuple[NDArray[np.float32], NDArray[np.int64]]
"""Examples × values, and their labels."""

FieldReader = Callable[[str], NDArray[Any]]
"""Returns one value an example for a batch field, such as `patient`."""


class DescribedBlock(Block):
    """A block that can also tell where each of its examples comes from."""

    read_field: FieldReader

    def __new__(cls, x: NDArray[np.float32], y: NDArray[np.int64], read_field: FieldReader) -> Self:
        """Return the pair `(x, y)`, with `read_field` attached."""
        block = super().__new__(cls, (x, y))
        block.read_field = read_field
        return block


def block_field(block: Block, name: str) -> NDArray[Any]:
    """Return a batch field of a block's examples."""
    assert isinstance(block, DescribedBlock), f"these examples have no field {name}"
    return block.read_field(name)


def examples_per_epoch(epoch_size: int | None, count: int, blocks: int) -> int:
    """Return how many of one block's `count` examples an epoch takes."""
    return min(count, math.ceil(epoch_size / blocks)) if epoch_size else count


class BlockDataset:
    """Examples that are read block by block, by `load(epoch, index)`.

    A lone block stays in memory, unless it is `fresh`.
    """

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
        """In a sample, how many examples of the whole set one of each class stands for."""
        self.shorten: Callable[[int], BlockDataset] | None = None
        """Makes a dataset that reads only about this many examples an epoch."""
        self.threadsafe = False
        """Whether `load` may run beside training: it must not touch a global generator."""
        self.count, self.blocks, self.source = count, blocks, source
        self._load = load
        self._held: dict[tuple[int, int], Block] = {}
        self._coming: dict[tuple[int, int], Future[Block]] = {}
        self._shortened: dict[int, BlockDataset] = {}

    def block(self, epoch: int, index: int) -> Block:
        """Return one block of an epoch, and keep it until another is asked for."""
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
        """Return a dataset for epochs of `size` examples. Models with the same size share it."""
        if not size or not self.shorten or size >= self.count:
            return self
        if size not in self._shortened:
            self._shortened[size] = self.shorten(size)
        return self._shortened[size]

    def mapped(
        self, encode: Callable[[NDArray[np.float32]], NDArray[np.float32]]
    ) -> "BlockDataset":
        """Return these examples as frozen layers see them, encoded once a block."""

        def load(epoch: int, index: int) -> Block:
            block = self.block(epoch, index)
            return DescribedBlock(encode(block[0]), block[1], lambda name: block_field(block, name))

        encoded = BlockDataset(
            load, self.count, self.blocks, self, fresh=self.fresh, weights=self.weights
        )
        if self.shorten:
            encoded.shorten = lambda size: self.limited(size).mapped(encode)
        return encoded

    def release(self) -> None:
        """Free the blocks that are in memory."""
        self._held.clear()
        while self._coming:
            self._coming.popitem()[1].exception()  # waits, so that no reader outlives its stage
        if self.source:
            self.source.release()


Losses = Callable[[Block], NDArray[np.float32]]
"""Each example's loss under the model as it stands."""


class HardNegativeDataset(BlockDataset):
    """One model's training set, in which each epoch repeats the examples it found hardest."""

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
        """Returns the next hard windows, given the coming epoch and the present ones."""

    def load_ahead(self, epoch: int, index: int) -> None:
        """Start to read a block in another thread."""
        if index:  # an epoch's first block depends on how the one before it ends
            super().load_ahead(epoch, index)
