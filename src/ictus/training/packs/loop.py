"""Train a pack in a plain loop, which never waits for Lightning's import."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from numpy import float32
from numpy.typing import NDArray

from ictus.base.messages import set_activity
from ictus.base.quiet import quiet
from ictus.base.stopping import Interrupted, stop_if_requested
from ictus.models.assembly import assemble, is_output_layer
from ictus.plugins.targets import seeded
from ictus.training.checkpoint import CheckpointTimer
from ictus.training.datasets import Block, BlockDataset, HardNegativeDataset
from ictus.training.hardware import Hardware
from ictus.training.job import Cursor, Job, Progress
from ictus.training.packs.batching import BatchSampler, DeviceBlock
from ictus.training.packs.numpy_steps import NumpySteps, can_use_numpy
from ictus.training.packs.torch_steps import TorchSteps
from ictus.training.packs.validation import rows_at_once, validate_block
from ictus.training.record import record_epoch
from ictus.training.validation_sums import add_sums, metrics_from_sums

STRETCH = 16
"""The number of steps between two chances to save a checkpoint or to stop."""


class PackLoop:
    """Trains a pack from `cursor` until an epoch ends with a member finished, stopped or pruned."""

    def __init__(
        self, jobs: Sequence[Job], progress: Sequence[Progress], cursor: Cursor, hardware: Hardware
    ) -> None:
        self.jobs, self.progress, self.cursor, self.device = jobs, progress, cursor, hardware.device
        self.pack = assemble([job.design for job in jobs], [p.weights for p in progress])
        self.pack.to(self.device, torch.float64 if jobs[0].precision == "64-true" else None)
        if jobs[0].frozen:
            for name, parameter in self.pack.trainable().items():
                parameter.requires_grad_(is_output_layer(name))
        self._like = next(self.pack.parameters())
        steps = NumpySteps if can_use_numpy(jobs, self.device) else TorchSteps
        self._steps: NumpySteps | TorchSteps = steps(self.pack, jobs, progress)
        self._losses = self._like.new_tensor([p.epoch_loss for p in progress])
        self._train: DeviceBlock | None = None
        self._val: DeviceBlock | None = None
        self._order: BatchSampler | None = None
        for job, member in zip(jobs, progress, strict=True):
            if isinstance(job.train, HardNegativeDataset):
                job.train.hard = member.hard

    @property
    def loads_ahead(self) -> bool:
        """Whether a thread reads the next block. On a CPU it would take a core from training."""
        return self.device.type != "cpu"

    def run(self, timer: CheckpointTimer) -> None:
        """Train, with checkpoints by the clock and on a stop request."""
        pause = partial(timer.pause, self.save_progress)
        gpus = [self.device.index] if self.device.type == "cuda" else []
        with (
            quiet(),
            torch.random.fork_rng(devices=gpus),
            seeded(0),
            torch.enable_grad(),
            self._steps.running(),
        ):
            while all(progress.state == "running" for progress in self.progress):
                while self.cursor.block < self.jobs[0].train.blocks:
                    self.train_stretch()
                    pause()
                try:
                    self.end_epoch(pause)
                except Interrupted:
                    timer.save(self.save_progress)
                    raise
                timer.report()

    def train_stretch(self) -> None:
        """Take up to `STRETCH` steps within the current block."""
        cursor, first = self.cursor, self.jobs[0]
        epoch, block = cursor.epoch, cursor.block
        if self._train is None:
            self._train = self._stage([job.train for job in self.jobs], epoch, block)
        if self._order is None:
            self._order = BatchSampler(self._train, self.jobs, epoch, block)
            self._steps.expect(self._rates(self._order.steps))
            set_activity(f"{first.title}, epoch {epoch + 1}/{first.schedule.epochs}")
        order, steps = self._order, max(self._order.steps)
        count = min(STRETCH, steps - cursor.step)
        self._steps.take(self._train, order, cursor, count, self._losses)
        cursor.step += STRETCH
        if cursor.step >= steps:
            losses = self._losses.tolist()
            self._losses.zero_()
            for progress, count, loss in zip(self.progress, order.steps, losses, strict=True):
                progress.epoch_steps += count
                progress.earlier_loss += loss
            cursor.block, cursor.step, self._order = block + 1, 0, None
            if any(job.train.fresh for job in self.jobs):
                self._train = None

    def end_epoch(self, pause: Callable[[], None]) -> None:
        """Validate, record the epoch, and finish the members whose training ends with it.

        Until the slow parts are done only whole sums change, so they may be interrupted. `pause` is
        called where a checkpoint would save some of that work.
        """
        self._steps.update_pack()
        self._validate(pause)
        hard = [self._hardest(member) for member in range(len(self.jobs))]
        losses, cursor = self._losses.tolist(), self.cursor
        self._losses.zero_()
        cursor.epoch, cursor.block, cursor.validated = cursor.epoch + 1, 0, 0
        endings = []
        for member, (job, progress) in enumerate(zip(self.jobs, self.progress, strict=True)):
            metrics = {
                "train_loss": (progress.earlier_loss + losses[member]) / progress.epoch_steps
            }
            if job.val:
                metrics |= metrics_from_sums(progress.tally, job)
            progress.epoch_steps, progress.earlier_loss = 0, 0.0
            progress.tally, progress.hard = {}, hard[member]
            if isinstance(job.train, HardNegativeDataset):
                job.train.hard = progress.hard
            weights = partial(self.pack.weights_of, member)
            endings.append(record_epoch(job, progress, cursor.epoch, metrics, weights))
        if any(endings):
            self.save_progress()
            for progress, ending in zip(self.progress, endings, strict=True):
                if ending:
                    progress.finish(*ending)

    def save_progress(self) -> bool:
        """Bring each member's `Progress` up to date with the tensors."""
        self._steps.update_pack()
        self._steps.save_moments()
        for member, loss in enumerate(self._losses.tolist()):
            self.progress[member].weights = self.pack.weights_of(member)
            self.progress[member].epoch_loss = loss
        return True

    def _rates(self, steps: Sequence[int]) -> list[list[float | None]]:
        """Return the learning rates for the rest of this block, given each member's `steps`."""
        epoch, block, blocks = self.cursor.epoch, self.cursor.block, self.jobs[0].train.blocks
        return [
            [
                job.schedule.rate((epoch + (block + step / count) / blocks) / job.schedule.epochs)
                if step < count
                else None
                for job, count in zip(self.jobs, steps, strict=True)
            ]
            for step in range(self.cursor.step, max(steps))
        ]

    def _stage(self, datasets: Sequence[BlockDataset], epoch: int, block: int) -> DeviceBlock:
        on_device = DeviceBlock(datasets, epoch, block, self._like)
        if not self.loads_ahead:
            return on_device
        for job, dataset in zip(self.jobs, datasets, strict=True):
            if block + 1 < dataset.blocks:
                dataset.load_ahead(epoch, block + 1)
            elif dataset is job.train and epoch + 1 < job.schedule.epochs:
                dataset.load_ahead(epoch + 1, 0)
        return on_device

    def _validate(self, pause: Callable[[], None]) -> None:
        datasets = [job.val for job in self.jobs if job.val]
        if not datasets:
            return
        for block in range(self.cursor.validated, blocks := datasets[0].blocks):
            on_device = self._val or self._stage(datasets, 0, block)
            self._val = on_device if blocks == 1 else None
            results = validate_block(self.pack, on_device, self.jobs)
            for progress, sums in zip(self.progress, results, strict=True):
                progress.tally = add_sums(progress.tally, sums)
            self.cursor.validated = block + 1
            if blocks > 1:
                pause()

    def _hardest(self, member: int) -> list[int]:
        job, coming = self.jobs[member], self.cursor.epoch + 1
        if not isinstance(job.train, HardNegativeDataset) or coming >= job.schedule.epochs:
            return []
        return job.train.hardest(coming, job.train.hard, partial(self._example_losses, member))

    @torch.no_grad()
    def _example_losses(self, member: int, block: Block) -> NDArray[float32]:
        """Return one member's losses. It computes them alone, so the pack cannot affect them."""
        spec = self.jobs[member].design
        alone = assemble([spec], [self.pack.weights_of(member)])
        alone.to(self._like)
        x, y = torch.as_tensor(block[0]).to(self._like), torch.as_tensor(block[1]).to(self.device)
        size, losses = rows_at_once([spec], self.jobs[member].batch_size, self.device), []
        for part, labels in zip(x.split(size), y.split(size), strict=True):
            stop_if_requested()
            losses.append(alone.assess(part[None], labels[None])[0][0])
        return torch.cat(losses).cpu().numpy()
