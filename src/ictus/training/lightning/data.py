"""Serve a fold's examples through the loaders and the DataModule that Lightning expects.

A batch depends only on the seed, the epoch and its index, so training can resume at any batch.
"""

import math
from collections import namedtuple
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from numpy.typing import NDArray
from torch import Tensor

from ictus.training.datasets import Block, BlockDataset, block_field, examples_per_epoch

_INPUT_FIELDS = ("x", "positive")


@cache
def _batch_type(fields: tuple[str, ...]) -> Any:
    return namedtuple("Batch", fields)


class BatchLoader:
    """Yields a dataset's batches in order: named tuples of `fields`, or one field's tensor.

    Lightning needs the number of batches before it has read every block. So each block is cut into
    as many batches as the first one is, and the batches of a larger or smaller block differ from
    `batch_size`.
    """

    def __init__(
        self,
        dataset: BlockDataset,
        fields: Sequence[str],
        channels: int,
        batch_size: int,
        epoch_size: int | None = None,
    ) -> None:
        self.dataset, self.fields, self.batch_size = dataset, tuple(fields), batch_size
        self._channels, self._epoch_size = channels, epoch_size
        self.class_weights: NDArray[np.float32] | None = None
        self.device, self.dtype = torch.device("cpu"), torch.float32
        self.epoch = 0
        self.first_batch = 0
        """Where the next pass begins. The one after it begins at 0 again."""
        self.batches_per_block = 0
        """Zero until it is set, or until `len` has read the first block."""
        self._position: tuple[int, int] | None = None
        self._block: Block | None = None
        self._x = torch.empty(0)
        self._permutation = np.arange(0)
        self._rows: tuple[Tensor, ...] = ()
        self._columns: dict[str, tuple[Tensor, ...]] = {}

    def __len__(self) -> int:
        if not self.batches_per_block:
            count = len(self._order(len(self.dataset.block(0, 0)[1]), 0))
            self.batches_per_block = max(1, math.ceil(count / self.batch_size))
        return self.batches_per_block * self.dataset.blocks

    def __iter__(self) -> Iterator[Any]:
        first, self.first_batch = self.first_batch, 0
        for index in range(first, len(self)):
            yield self.batch(index)

    def batch(self, index: int) -> Any:
        """Return one batch of the current epoch."""
        values = [self.field(name, index) for name in self.fields]
        return values[0] if len(values) == 1 else _batch_type(self.fields)(*values)

    def field(self, name: str, index: int) -> Tensor:
        """Return a fresh copy of one field of a batch, so that a module may change it in place."""
        step = self.prepare(index)
        if name in _INPUT_FIELDS:
            x = self._x
            if "positive" in self.fields:  # Each example holds both windows side by side.
                x = x.chunk(2, 1)[_INPUT_FIELDS.index(name)]
            return x.index_select(0, self._rows[step]).unflatten(1, (self._channels, -1))
        if name not in self._columns:
            self._columns[name] = self._split(self._column(name)[self._permutation])
        return self._columns[name][step].clone()

    def prepare(self, index: int) -> int:
        """Load the block that holds a batch, and return the batch's index within it."""
        number, step = divmod(index, len(self) // self.dataset.blocks)
        if self._position != (self.epoch, number):
            block = self.dataset.block(self.epoch, number)
            if block is not self._block:
                self._block = block
                self._x = torch.as_tensor(block[0], dtype=self.dtype, device=self.device)
            order = self._order(len(block[1]), number)
            self._permutation = np.resize(order, max(len(order), self.batches_per_block))
            self._rows, self._columns = self._split(self._permutation), {}
            self._position = (self.epoch, number)
            if self.device.type != "cpu":  # On a CPU, a reader would take a core from training.
                self._load_ahead(number)
        return step

    def release(self) -> None:
        """Let go of the block that is loaded."""
        self._position = self._block = None
        self._x, self._rows, self._columns = torch.empty(0), (), {}

    def _order(self, count: int, block: int) -> NDArray[np.int64]:
        size = examples_per_epoch(self._epoch_size, count, self.dataset.blocks)
        return np.arange(size) * count // size

    def _sizes(self, count: int) -> list[int]:
        batches = self.batches_per_block
        if math.ceil(count / self.batch_size) == batches:
            return [*[self.batch_size] * (batches - 1), count - self.batch_size * (batches - 1)]
        size, larger = divmod(count, batches)
        return [*[size + 1] * larger, *[size] * (batches - larger)]

    def _split(self, values: NDArray[Any]) -> tuple[Tensor, ...]:
        dtype = self.dtype if values.dtype.kind == "f" else torch.int64
        tensor = torch.as_tensor(values, dtype=dtype, device=self.device)
        return tuple(tensor.split(self._sizes(len(values))))

    def _column(self, name: str) -> NDArray[Any]:
        assert self._block is not None
        labels = self._block[1]
        if name in ("y", "stretch"):  # Unlabelled examples have their stretch in place of a label.
            return labels
        if name != "weight":
            return block_field(self._block, name)
        return np.ones(len(labels)) if self.class_weights is None else self.class_weights[labels]

    def _load_ahead(self, block: int) -> None:
        if block + 1 < self.dataset.blocks:
            self.dataset.load_ahead(self.epoch, block + 1)


class ShuffledLoader(BatchLoader):
    """Yields the batches in a new order each epoch: the order that a pack would take."""

    seed = 0
    avoids_small_batches = False
    """Whether a short last batch takes examples from the one before, for batch normalisation."""

    @property
    def sampler(self) -> "ShuffledLoader":
        """Lightning announces each epoch by calling `sampler.set_epoch`."""
        return self

    def set_epoch(self, epoch: int) -> None:
        """Choose the epoch whose batches are yielded."""
        self.epoch = epoch

    def _order(self, count: int, block: int) -> NDArray[np.int64]:
        size = examples_per_epoch(self._epoch_size, count, self.dataset.blocks)
        return np.random.default_rng([self.seed, self.epoch, block]).permutation(count)[:size]

    def _sizes(self, count: int) -> list[int]:
        sizes = super()._sizes(count)
        if self.avoids_small_batches and len(sizes) > 1 and 2 * sizes[-1] < self.batch_size:
            both = sizes[-2] + sizes[-1]
            sizes[-2:] = both - both // 2, both // 2
        return sizes

    def _load_ahead(self, block: int) -> None:
        super()._load_ahead(block)
        if block + 1 == self.dataset.blocks:
            self.dataset.load_ahead(self.epoch + 1, 0)


class FoldDataModule(pl.LightningDataModule):
    """The training, validation and test batches of one fold. Training is never given `test`."""

    def __init__(
        self,
        train: BlockDataset,
        val: BlockDataset | None,
        test: BlockDataset | None = None,
        *,
        channels: int,
        batch_size: int,
        fields: Sequence[str] = ("x", "y"),
        seed: int = 0,
        class_weights: NDArray[np.float32] | None = None,
        epoch_size: int | None = None,
    ) -> None:
        super().__init__()
        self.batch_size = batch_size
        self.train_loader = ShuffledLoader(train, fields, channels, batch_size, epoch_size)
        self.train_loader.seed, self.train_loader.class_weights = seed, class_weights
        self.val_loader = self.test_loader = None
        if val:
            # A validation set that is a sample already is not thinned again.
            limit = epoch_size if val.weights is None else None
            self.val_loader = BatchLoader(val, fields, channels, batch_size, limit)
        if test:
            self.test_loader = BatchLoader(test, fields, channels, batch_size)

    def place(self, device: torch.device, dtype: torch.dtype) -> None:
        """Keep each block on `device`, so that no batch has to be copied there."""
        for loader in self._loaders():
            loader.device, loader.dtype = device, dtype

    def release(self) -> None:
        """Let go of the blocks that are loaded."""
        for loader in self._loaders():
            loader.release()

    def _loaders(self) -> list[BatchLoader]:
        loaders = (self.train_loader, self.val_loader, self.test_loader)
        return [loader for loader in loaders if loader is not None]

    def train_dataloader(self) -> Any:
        """Return the training batches, which are shuffled anew each epoch."""
        return self.train_loader

    def val_dataloader(self) -> Any:
        """Return the validation batches, if there are any."""
        return [] if self.val_loader is None else self.val_loader

    def test_dataloader(self) -> Any:
        """Return the test batches, if there are any."""
        return [] if self.test_loader is None else self.test_loader
