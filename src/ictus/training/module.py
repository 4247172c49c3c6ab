"""The Lightning module that trains a pack: an autoencoder layer, an RBM or a classifier."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from numpy.typing import NDArray

from ictus.base.hashing import derive_seed
from ictus.base.messages import set_activity
from ictus.models.assembly import assemble, is_output_layer
from ictus.models.noise import Noise
from ictus.training.examples import Block, Mined
from ictus.training.feed import Shuffled, Staged
from ictus.training.job import Cursor, Job, Progress
from ictus.training.optimizer import PackOptimizer
from ictus.training.settings import FineTuning

STRETCH = 16
"""Mini-batches in one Lightning step, whose own overhead exceeds a small network's arithmetic."""


class PackModule(pl.LightningModule):
    """Trains from `cursor` until an epoch ends with a member finished, stopped early or pruned."""

    def __init__(self, jobs: Sequence[Job], progress: Sequence[Progress], cursor: Cursor) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.jobs, self.progress, self.cursor = jobs, progress, cursor
        self.pack = assemble([job.design for job in jobs], [p.weights for p in progress])
        if jobs[0].frozen:
            for name, parameter in self.pack.trainable().items():
                parameter.requires_grad_(is_output_layer(name))
        self._train: Staged | None = None
        self._val: Staged | None = None
        self._order: Shuffled | None = None

    def configure_optimizers(self) -> None:
        """None for Lightning to drive: `PackOptimizer` steps each member on its own terms."""

    def on_train_start(self) -> None:
        self._like = next(self.pack.parameters())
        self._optimizer = PackOptimizer(self.pack, self.jobs, self.progress)
        self._noise = Noise([job.seed for job in self.jobs], self.jobs[0].batch_size, self.device)
        self._losses = self._like.new_tensor([p.epoch_loss for p in self.progress])
        self._set_training()
        for job, progress in zip(self.jobs, self.progress, strict=True):
            if isinstance(job.train, Mined):
                job.train.hard = progress.hard

    def on_train_end(self) -> None:
        # The Trainer and this module refer to each other, so they linger until a collection.
        self._train = self._val = self._order = None

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> int | None:
        return -1 if self.cursor.block == self.jobs[0].train.blocks else None  # -1 ends the epoch

    def training_step(self, batch: Any, batch_idx: int) -> None:
        cursor = self.cursor
        epoch, block, blocks = cursor.epoch, cursor.block, self.jobs[0].train.blocks
        if self._train is None:
            self._train = Staged([job.train for job in self.jobs], epoch, block, self._like)
        if self._order is None:
            self._order = Shuffled(self._train, self.jobs, epoch, block)
            set_activity(f"{self.jobs[0].title}, epoch {epoch + 1}/{self.jobs[0].schedule.epochs}")
        order, steps = self._order, max(self._order.steps)
        self._seed_torch(derive_seed(self.jobs[0].key, epoch, block, cursor.step))
        for step in range(cursor.step, min(cursor.step + STRETCH, steps)):
            self._noise.seek(epoch, block, step, steps)
            x = self._train.batch(order.rows[step])
            self._losses.add_(
                self.pack.learn(x, order.labels[step], order.shares[step], self._noise)
            )
            self._optimizer.step(
                [
                    job.schedule.rate((epoch + (block + step / own) / blocks) / job.schedule.epochs)
                    if step < own
                    else None
                    for job, own in zip(self.jobs, order.steps, strict=True)
                ]
            )
            torch.clear_autocast_cache()  # it holds copies of the weights just changed
        cursor.step += STRETCH
        if cursor.step >= steps:
            for progress, own in zip(self.progress, order.steps, strict=True):
                progress.epoch_steps += own
            cursor.block, cursor.step, self._order = block + 1, 0, None
            if any(job.train.fresh for job in self.jobs):
                self._train = None

    def on_train_epoch_end(self) -> None:
        validation = self._validate()
        losses = self._losses.tolist()
        self._losses.zero_()
        self.cursor.epoch, self.cursor.block = self.cursor.epoch + 1, 0
        endings = []
        for member, progress in enumerate(self.progress):
            figures = {"train_loss": losses[member] / progress.epoch_steps}
            figures |= {name: values[member] for name, values in validation.items()}
            progress.epoch_steps = 0
            endings.append(self._record(member, figures))
            if isinstance(mined := self.jobs[member].train, Mined) and not endings[-1]:
                losses_of = partial(self._example_losses, member)
                mined.hard = progress.hard = mined.hardest(self.cursor.epoch, mined.hard, losses_of)
        if any(endings):
            self.save_progress()
            for progress, ending in zip(self.progress, endings, strict=True):
                if ending:
                    progress.finish(*ending)
            self.trainer.should_stop = True

    def save_progress(self) -> None:
        """Bring each member's `Progress` up to date with the tensors."""
        if any(progress.state != "running" for progress in self.progress):
            return  # saved when that member finished, and no step has been taken since
        self._optimizer.save()
        for member, loss in enumerate(self._losses.tolist()):
            self.progress[member].weights = self.pack.weights_of(member)
            self.progress[member].epoch_loss = loss

    def _record(self, member: int, figures: dict[str, float]) -> tuple[Any, str] | None:
        """Note an epoch's figures. If the member's training ends with it, say how and why."""
        job, progress, epochs = self.jobs[member], self.progress[member], self.cursor.epoch
        if not all(map(math.isfinite, figures.values())):
            return "failed", f"the loss became NaN or infinite in epoch {epochs} of {job.title}"
        for name, value in figures.items():
            progress.curves.setdefault(name, []).append(value)
        schedule = job.schedule
        if isinstance(schedule, FineTuning) and job.val:
            score = [-figures["val_loss"]]
            if schedule.monitor != "loss":
                score.insert(0, figures[f"val_{schedule.monitor}"])
            if score > progress.best_score:
                progress.best_score, progress.best_epoch = score, epochs
                progress.best = self.pack.weights_of(member)
            elif (
                schedule.patience is not None and epochs - progress.best_epoch >= schedule.patience
            ):
                return "complete", ""
        else:
            progress.best_epoch = epochs
        if epochs >= schedule.epochs:
            return "complete", ""
        if job.should_prune and job.should_prune(progress.curves):
            return "pruned", f"its validation curve trailed earlier trials' at epoch {epochs}"
        return None

    @torch.no_grad()
    def _validate(self) -> dict[str, list[float]]:
        sides = [job.val for job in self.jobs if job.val]
        if not sides:
            return {}
        self.pack.eval()
        classes = self.pack.design.classes
        loss, count = self._like.new_zeros(2, len(sides))
        hits, seen = self._like.new_zeros(2, len(sides), classes)
        for block in range(sides[0].blocks):
            staged = self._val or Staged(sides, 0, block, self._like)
            self._val = staged if sides[0].blocks == 1 else None
            for x, y, real in staged.in_order(self.jobs, sides[0].blocks):
                losses, predicted = self.pack.assess(x, y)
                loss += (losses * real).sum(1)
                count += real.sum(1)
                if predicted is not None:
                    seen.scatter_add_(1, y, real.to(seen))
                    hits.scatter_add_(1, y, (real & (predicted == y)).to(hits))
        self._set_training()
        figures = {"val_loss": loss / count}
        if classes:
            figures["val_accuracy"] = hits.sum(1) / count
            figures["val_balanced_accuracy"] = (hits / seen).nanmean(1)
        return {name: values.tolist() for name, values in figures.items()}

    @torch.no_grad()
    def _example_losses(self, member: int, block: Block) -> NDArray[np.float32]:
        """By the member alone, so that its choice does not depend on the rest of the pack."""
        alone = assemble([self.jobs[member].design], [self.pack.weights_of(member)])
        alone.to(self._like).eval()
        x, y = torch.as_tensor(block[0]).to(self._like), torch.as_tensor(block[1]).to(self.device)
        parts = zip(x.split(256), y.split(256), strict=True)
        return torch.cat([alone.assess(a[None], b[None])[0][0] for a, b in parts]).cpu().numpy()

    def _seed_torch(self, seed: int) -> None:
        """For ordinary modules' dropout. `torch.manual_seed` would log a stack trace each time."""
        torch.default_generator.manual_seed(seed)
        if self.device.type != "cpu":
            torch.get_device_module(self.device).manual_seed(seed)

    def _set_training(self) -> None:
        self.pack.train()
        for module in self.pack.modules() if self.jobs[0].frozen else ():
            if isinstance(module, torch.nn.BatchNorm1d | torch.nn.BatchNorm2d):
                module.eval()  # a frozen encoder keeps its running statistics too
