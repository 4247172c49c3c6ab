"""Mini-batches for a pack, sliced by index from tensors that stay on the device."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from ictus.training.examples import Examples
from ictus.training.job import Job

_VALIDATION_ROWS = 1024  # at once, over all members


class Staged:
    """One block of every member's examples in one tensor. Members with the same ones share it."""

    def __init__(self, sides: Sequence[Examples], epoch: int, index: int, like: Tensor) -> None:
        blocks = {side: side.block(epoch, index) for side in sides}
        ends = np.cumsum([len(y) for _, y in blocks.values()])
        firsts = dict(zip(blocks, [0, *ends[:-1].tolist()], strict=True))
        self.firsts = [firsts[side] for side in sides]
        self.counts = [len(blocks[side][1]) for side in sides]
        self.labels = np.concatenate([y for _, y in blocks.values()])
        if len(blocks) == 1:
            x = blocks[sides[0]][0]
        else:
            x = np.zeros((ends[-1], max(part.shape[1] for part, _ in blocks.values())), np.float32)
            for side, (part, _) in blocks.items():
                x[firsts[side] : firsts[side] + len(part), : part.shape[1]] = part
        self.x = torch.as_tensor(x, dtype=like.dtype, device=like.device)

    def batch(self, rows: Tensor) -> Tensor:
        """Members × batch × values, for members × batch rows."""
        return self.x.index_select(0, rows.flatten()).view(*rows.shape, -1)

    def in_order(self, jobs: Sequence[Job], blocks: int) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """Inputs, labels, and which are real and not filling. `epoch_size` thins them evenly."""
        sizes = [_quota(job, count, blocks) for job, count in zip(jobs, self.counts, strict=True)]
        device = self.x.device
        firsts, counts, used = torch.tensor([self.firsts, self.counts, sizes], device=device)[
            ..., None
        ]
        labels = torch.as_tensor(self.labels, device=device)
        size = max(128, _VALIDATION_ROWS // len(jobs))
        for place in torch.arange(max(sizes), device=device).split(size):
            rows = firsts + place % used * counts // used
            yield self.batch(rows), labels[rows], place < used


class Shuffled:
    """Each member's own order through a staged block, as steps × members × batch."""

    def __init__(self, staged: Staged, jobs: Sequence[Job], epoch: int, index: int) -> None:
        size = jobs[0].batch_size
        orders = []
        for job, count in zip(jobs, staged.counts, strict=True):
            most = _quota(job, count, job.train.blocks)
            orders.append(np.random.default_rng([job.seed, epoch, index]).permutation(count)[:most])
        self.steps = [math.ceil(len(order) / size) for order in orders]
        rows = np.empty((max(self.steps), len(jobs), size), np.int64)
        shares = np.empty(rows.shape, np.float32)
        place = np.arange(len(rows) * size).reshape(-1, size)
        for member, (job, order) in enumerate(zip(jobs, orders, strict=True)):
            # A short last batch is filled from the start of the order, with no share in the loss.
            rows[:, member] = staged.firsts[member] + order[place % len(order)]
            real = place < len(order)
            shares[:, member] = real / real.sum(1, keepdims=True).clip(1)
            if job.class_weights is not None:
                shares[:, member] *= job.class_weights[staged.labels[rows[:, member]]]
        self.rows, self.labels, self.shares = (
            torch.as_tensor(array, device=staged.x.device)
            for array in (rows, staged.labels[rows], shares)
        )


def _quota(job: Job, count: int, blocks: int) -> int:
    """How many of a block's `count` examples an epoch takes."""
    limit = job.schedule.epoch_size
    return min(count, math.ceil(limit / blocks)) if limit else count
