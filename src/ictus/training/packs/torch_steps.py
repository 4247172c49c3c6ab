"""Take the training steps of any pack, on any device, in torch."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor

from ictus.base.hashing import derive_seed
from ictus.models.packs.base import Pack
from ictus.models.packs.noise import Noise
from ictus.training.job import Cursor, Job, Progress
from ictus.training.packs.batching import BatchSampler, DeviceBlock
from ictus.training.packs.optimizer import PackOptimizer, Rates
from ictus.training.seeding import seed_generators


class TorchSteps:
    """Takes a pack's training steps. `NumpySteps` has the same methods."""

    def __init__(self, pack: Pack, jobs: Sequence[Job], progress: Sequence[Progress]) -> None:
        self._pack, self._first = pack, jobs[0]
        self._like = next(pack.parameters())
        self._optimizer = PackOptimizer(pack, jobs, progress)
        self._noise = Noise([job.seed for job in jobs], jobs[0].batch_size, self._like.device)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Surround all steps. torch needs no preparation."""
        yield

    def expect(self, rates: Rates) -> None:
        """Take the learning rates of the block's remaining steps."""
        self._optimizer.expect(rates)

    def take(
        self, block: DeviceBlock, order: BatchSampler, cursor: Cursor, count: int, losses: Tensor
    ) -> None:
        """Take `count` steps from `cursor`, and add each member's losses to `losses`."""
        first, steps = self._first, max(order.steps)
        if first.design.loss.target:  # Only a user's loss can draw from the global generators.
            source = first.seed_source or first.key
            seed = derive_seed(source, cursor.epoch, cursor.block, cursor.step)
            seed_generators(seed, self._like.device)
        with self._precision():
            for step in range(cursor.step, cursor.step + count):
                self._noise.seek(cursor.epoch, cursor.block, step, steps)
                x, y = block.batch(order.rows[step]), order.labels[step]
                losses.add_(self._pack.learn(x, y, order.shares[step], self._noise))
                self._optimizer.step()
                torch.clear_autocast_cache()  # It holds copies of the weights that just changed.

    def update_pack(self) -> None:
        """Bring the pack's weights up to date. These steps change them in place."""

    def save_moments(self) -> None:
        """Copy the optimiser's moments into each member's progress."""
        self._optimizer.save()

    @contextmanager
    def _precision(self) -> Iterator[None]:
        if self._first.precision == "bf16-mixed":
            with torch.autocast(self._like.device.type, torch.bfloat16):
                yield
            return
        before = torch.get_default_dtype()
        torch.set_default_dtype(self._like.dtype)
        try:
            yield
        finally:
            torch.set_default_dtype(before)
