"""The Lightning module that trains a pack: an autoencoder layer, an RBM or a classifier."""

import random
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from numpy.typing import NDArray

from ictus.base.hashing import derive_seed
from ictus.base.messages import set_activity
from ictus.base.stopping import stop_if_requested
from ictus.models.assembly import assemble, is_output_layer
from ictus.models.packs.base import Pack
from ictus.models.packs.convolutional import ConvPack
from ictus.models.packs.noise import Noise
from ictus.training.callbacks import build_callbacks, states_of
from ictus.training.datasets import Block, BlockDataset, HardNegativeDataset
from ictus.training.job import Cursor, Job, Progress
from ictus.training.packs.batching import BatchSampler, DeviceBlock
from ictus.training.packs.optimizer import PackOptimizer
from ictus.training.packs.validation import added, metrics_from_sums, rows_at_once, validate_block
from ictus.training.record import record_epoch
from ictus.training.settings import FineTuning

STRETCH = 16
"""Mini-batches in one Lightning step, whose own overhead exceeds a small network's arithmetic."""


class PackModule(pl.LightningModule):
    """Trains from `cursor` until an epoch ends with a member finished, stopped early or pruned."""

    def __init__(self, jobs: Sequence[Job], progress: Sequence[Progress], cursor: Cursor) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.jobs, self.progress, self.cursor = jobs, progress, cursor
        build = ConvPack if jobs[0].grouped else assemble
        self.pack: Pack = build([job.design for job in jobs], [p.weights for p in progress])
        if jobs[0].frozen:
            for name, parameter in self.pack.trainable().items():
                parameter.requires_grad_(is_output_layer(name))
        self.callbacks = build_callbacks(jobs[0].callbacks, progress[0].callbacks)
        self._train: DeviceBlock | None = None
        self._val: DeviceBlock | None = None
        self._order: BatchSampler | None = None

    def configure_optimizers(self) -> None:
        """None for Lightning to drive: `PackOptimizer` steps each member on its own terms."""

    @property
    def stage(self) -> str:
        """For callbacks: `pretrain` or `finetune`."""
        return "finetune" if isinstance(self.jobs[0].schedule, FineTuning) else "pretrain"

    @property
    def key(self) -> str:
        """For callbacks: the stage's hash, which the trial's record lists under its fold."""
        return self.jobs[0].key

    @property
    def loads_ahead(self) -> bool:
        """On a CPU, a thread that read the next block would only take a core from training."""
        return self.device.type != "cpu"

    def on_train_start(self) -> None:
        self._like = next(self.pack.parameters())
        self._optimizer = PackOptimizer(self.pack, self.jobs, self.progress)
        self._noise = Noise([job.seed for job in self.jobs], self.jobs[0].batch_size, self.device)
        self._losses = self._like.new_tensor([p.epoch_loss for p in self.progress])
        self._set_training()
        for job, progress in zip(self.jobs, self.progress, strict=True):
            if isinstance(job.train, HardNegativeDataset):
                job.train.hard = progress.hard

    def on_train_end(self) -> None:
        # The Trainer and this module refer to each other, so they linger until a collection.
        self._train = self._val = self._order = None
        del self._optimizer, self._noise

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> int | None:
        return -1 if self.cursor.block == self.jobs[0].train.blocks else None  # -1 ends the epoch

    def training_step(self, batch: Any, batch_idx: int) -> None:
        cursor = self.cursor
        epoch, block = cursor.epoch, cursor.block
        if self._train is None:
            self._train = self._stage([job.train for job in self.jobs], epoch, block)
        if self._order is None:
            self._order = BatchSampler(self._train, self.jobs, epoch, block)
            self._optimizer.expect(self._rates(self._order.steps))
            set_activity(f"{self.jobs[0].title}, epoch {epoch + 1}/{self.jobs[0].schedule.epochs}")
        order, steps = self._order, max(self._order.steps)
        self._seed_torch(derive_seed(self.jobs[0].key, epoch, block, cursor.step))
        for step in range(cursor.step, min(cursor.step + STRETCH, steps)):
            self._noise.seek(epoch, block, step, steps)
            x = self._train.batch(order.rows[step])
            self._losses.add_(
                self.pack.learn(x, order.labels[step], order.shares[step], self._noise)
            )
            for callback in self.callbacks.values():
                with torch.inference_mode():  # in which the gradients may have been made
                    callback.on_after_backward(self.trainer, self)
            self._optimizer.step()
            torch.clear_autocast_cache()  # it holds copies of the weights just changed
        cursor.step += STRETCH
        if cursor.step >= steps:
            losses = self._losses.tolist()
            self._losses.zero_()
            for progress, own, loss in zip(self.progress, order.steps, losses, strict=True):
                progress.epoch_steps += own
                progress.earlier_loss += loss
            cursor.block, cursor.step, self._order = block + 1, 0, None
            if any(job.train.fresh for job in self.jobs):
                self._train = None

    def end_epoch(self, pause: Callable[[], None]) -> None:
        """Nothing changes but whole tallies until the slow parts are done, so they may be stopped.

        `pause` is called where a checkpoint would save some of that work.
        """
        self._validate(pause)
        hard = [self._hardest(member) for member in range(len(self.jobs))]
        losses, cursor = self._losses.tolist(), self.cursor
        self._losses.zero_()
        cursor.epoch, cursor.block, cursor.validated = cursor.epoch + 1, 0, 0
        endings = []
        for member, (job, progress) in enumerate(zip(self.jobs, self.progress, strict=True)):
            figures = {
                "train_loss": (progress.earlier_loss + losses[member]) / progress.epoch_steps
            }
            if job.val:
                figures |= metrics_from_sums(progress.tally, job)
            progress.epoch_steps, progress.earlier_loss = 0, 0.0
            progress.tally, progress.hard = {}, hard[member]
            if isinstance(job.train, HardNegativeDataset):
                job.train.hard = progress.hard
            weights = partial(self.pack.weights_of, member)
            endings.append(record_epoch(job, progress, cursor.epoch, figures, weights))
        if any(endings):
            self.save_progress()
            for progress, ending in zip(self.progress, endings, strict=True):
                if ending:
                    progress.finish(*ending)
        if any(endings) or cursor.last_epoch:
            self.trainer.should_stop = True

    def save_progress(self) -> None:
        """Bring each member's `Progress` up to date with the tensors."""
        if any(progress.state != "running" for progress in self.progress):
            return  # saved when that member finished, and no step has been taken since
        self._optimizer.save()
        self.progress[0].callbacks = states_of(self.callbacks)
        for member, loss in enumerate(self._losses.tolist()):
            self.progress[member].weights = self.pack.weights_of(member)
            self.progress[member].epoch_loss = loss

    def _rates(self, steps: Sequence[int]) -> list[list[float | None]]:
        """For the rest of this block, in which each member has so many `steps`."""
        epoch, block, blocks = self.cursor.epoch, self.cursor.block, self.jobs[0].train.blocks
        return [
            [
                job.schedule.rate((epoch + (block + step / own) / blocks) / job.schedule.epochs)
                if step < own
                else None
                for job, own in zip(self.jobs, steps, strict=True)
            ]
            for step in range(self.cursor.step, max(steps))
        ]

    def _stage(self, sides: Sequence[BlockDataset], epoch: int, block: int) -> DeviceBlock:
        staged = DeviceBlock(sides, epoch, block, self._like)
        for job, side in zip(self.jobs, sides, strict=True) if self.loads_ahead else ():
            if block + 1 < side.blocks:
                side.load_ahead(epoch, block + 1)
            elif side is job.train and epoch + 1 < job.schedule.epochs:
                side.load_ahead(epoch + 1, 0)
        return staged

    def _validate(self, pause: Callable[[], None]) -> None:
        sides = [job.val for job in self.jobs if job.val]
        if not sides:
            return
        self.pack.eval()
        for block in range(self.cursor.validated, blocks := sides[0].blocks):
            staged = self._val or self._stage(sides, 0, block)
            self._val = staged if blocks == 1 else None
            tallies = validate_block(self.pack, staged, self.jobs)
            for progress, tally in zip(self.progress, tallies, strict=True):
                progress.tally = added(progress.tally, tally)
            self.cursor.validated = block + 1
            if blocks > 1:
                pause()
        self._set_training()

    def _hardest(self, member: int) -> list[int]:
        job, coming = self.jobs[member], self.cursor.epoch + 1
        if not isinstance(job.train, HardNegativeDataset) or coming >= job.schedule.epochs:
            return []
        return job.train.hardest(coming, job.train.hard, partial(self._example_losses, member))

    @torch.no_grad()
    def _example_losses(self, member: int, block: Block) -> NDArray[np.float32]:
        """By the member alone, so that its choice does not depend on the rest of the pack."""
        alone = assemble([self.jobs[member].design], [self.pack.weights_of(member)])
        alone.to(self._like).eval()
        x, y = torch.as_tensor(block[0]).to(self._like), torch.as_tensor(block[1]).to(self.device)
        size, losses = rows_at_once(alone, self.jobs[member].batch_size, self.device), []
        for part, labels in zip(x.split(size), y.split(size), strict=True):
            stop_if_requested()
            losses.append(alone.assess(part[None], labels[None])[0][0])
        return torch.cat(losses).cpu().numpy()

    def _seed_torch(self, seed: int) -> None:
        """For ordinary modules' dropout. `torch.manual_seed` would log a stack trace each time."""
        torch.default_generator.manual_seed(seed)
        if self.jobs[0].design.model.target or self.callbacks:
            random.seed(seed)
            np.random.seed(seed % 2**32)
        if self.device.type != "cpu":
            torch.get_device_module(self.device).manual_seed(seed)

    def _set_training(self) -> None:
        self.pack.train()
        for module in self.pack.modules() if self.jobs[0].frozen else ():
            if isinstance(module, torch.nn.BatchNorm1d | torch.nn.BatchNorm2d):
                module.eval()  # a frozen encoder keeps its running statistics too
