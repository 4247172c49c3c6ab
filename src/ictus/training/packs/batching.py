"""Slice a pack's mini-batches by index from tensors that stay on the device."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ictus.training.datasets import BlockDataset, examples_per_epoch
from ictus.training.job import Job


class DeviceBlock:
    """One block of every member's examples in one tensor. Members with the same ones share it."""

    def __init__(
        self, datasets: Sequence[BlockDataset], epoch: int, index: int, like: Tensor
    ) -> None:
        blocks = {dataset: dataset.block(epoch, index) for dataset in datasets}
        ends = np.cumsum([len(y) for _, y in blocks.values()])
        firsts = dict(zip(blocks, [0, *ends[:-1].tolist()], strict=True))
        self.firsts = [firsts[dataset] for dataset in datasets]
        self.counts = [len(blocks[dataset][1]) for dataset in datasets]
        self.labels = np.concatenate([y for _, y in blocks.values()])
        if len(blocks) == 1:
            x = blocks[datasets[0]][0]
        else:
            x = np.zeros((ends[-1], max(part.shape[1] for part, _ in blocks.values())), np.float32)
            for dataset, (part, _) in blocks.items():
                x[firsts[dataset] : firsts[dataset] + len(part), : part.shape[1]] = part
        self.x = torch.as_tensor(x, dtype=like.dtype, device=like.device)

    def batch(self, rows: Tensor) -> Tensor:
        """Return the inputs of members × batch rows, as members × batch × values."""
        return self.x.index_select(0, rows.flatten()).view(*rows.shape, -1)

    def spread(self, sizes: Sequence[int]) -> NDArray[np.int64]:
        """Return members × rows: `sizes` evenly spaced examples of each, repeated to one length."""
        firsts, counts, used = np.array([self.firsts, self.counts, sizes])[..., None]
        return np.asarray(firsts + np.arange(max(sizes)) % used * counts // used)

    def in_order(self, rows: NDArray[np.int64], size: int) -> Iterator[tuple[Tensor, Tensor]]:
        """Return the inputs and labels of `spread`'s rows, `size` a member at a time."""
        labels = torch.as_tensor(self.labels[rows], device=self.x.device).split(size, 1)
        if rows.shape[1] == len(self.x) and not any(self.firsts) and (rows == rows[0]).all():
            parts = (part.expand(len(rows), -1, -1) for part in self.x.split(size))
            if len(rows) == 1:  # A product's last bits depend on its operands' alignment.
                parts = (part.clone() for part in parts)
        else:
            places = torch.as_tensor(rows, device=self.x.device).split(size, 1)
            parts = (self.batch(part) for part in places)
        return zip(parts, labels, strict=True)


class BatchSampler:
    """Each member's order through a block, as steps × members × batch."""

    def __init__(self, block: DeviceBlock, jobs: Sequence[Job], epoch: int, index: int) -> None:
        size = jobs[0].batch_size
        orders = []
        for job, count in zip(jobs, block.counts, strict=True):
            most = examples_per_epoch(job.schedule.epoch_size, count, job.train.blocks)
            orders.append(np.random.default_rng([job.seed, epoch, index]).permutation(count)[:most])
        self.steps = [math.ceil(len(order) / size) for order in orders]
        rows = np.empty((max(self.steps), len(jobs), size), np.int64)
        shares = np.empty(rows.shape, np.float32)
        place = np.arange(len(rows) * size).reshape(-1, size)
        for member, (job, order) in enumerate(zip(jobs, orders, strict=True)):
            # A short last batch is filled from the start of the order, with no share in the loss.
            rows[:, member] = block.firsts[member] + order[place % len(order)]
            real = place < len(order)
            shares[:, member] = real / real.sum(1, keepdims=True).clip(1)
            if job.class_weights is not None:
                shares[:, member] *= job.class_weights[block.labels[rows[:, member]]]
        self.rows, self.labels, self.shares = (
            torch.as_tensor(array, device=block.x.device)
            for array in (rows, block.labels[rows], shares)
        )
