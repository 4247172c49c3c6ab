"""Do the work between two batches: seed, save checkpoints, and go on from one."""

from collections.abc import Callable
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.nn.parameter import is_lazy

from ictus.base.hashing import derive_seed
from ictus.base.messages import set_activity, warn_once
from ictus.base.stopping import stop_if_requested
from ictus.models.random_source import PackRandomSource
from ictus.training.checkpoint import CheckpointTimer
from ictus.training.datasets import HardNegativeDataset
from ictus.training.job import Job, Progress
from ictus.training.lightning import resume, serialization
from ictus.training.lightning.data import ShuffledLoader
from ictus.training.lightning.logger import CurveLogger
from ictus.training.lightning.validation import ValidationScores, show_metrics
from ictus.training.seeding import seed_generators

_LOSSES_AT_ONCE = 256  # They stay on the device, so that it is seldom waited for.


class StepControl(pl.Callback):
    """Seeds each step, sums the training loss, and saves checkpoints between batches.

    Every step reseeds the global generators from its position. So a checkpoint needs no random
    state, and a step that draws more numbers in one config does not shift the steps after it.
    """

    def __init__(
        self,
        job: Job,
        progress: Progress,
        network: nn.Module,
        loader: ShuffledLoader,
        logger: CurveLogger,
        validation: ValidationScores,
        timer: CheckpointTimer,
    ) -> None:
        self._job, self._progress, self._loader = job, progress, loader
        self._logger, self._validation, self._timer = logger, validation, timer
        source = getattr(network, "random", None)
        self._source = source if isinstance(source, PackRandomSource) else None
        self._losses: list[tuple[Tensor, int]] = []
        self._epoch_seed = 0
        self._group_counts: list[int] = []  # of each optimiser, as the epoch began
        self._checkpoint: Callable[[], dict[str, Any]] | None = None
        self.base_attributes: frozenset[str] = frozenset()
        """The attributes that every LightningModule has."""
        self.resume: Callable[[Any], None] | None = None
        """Puts a Trainer back where it stopped. It is called once, before the first batch."""

    def on_train_epoch_start(self, trainer: Any, pl_module: Any) -> None:
        """Seed the epoch before the user's hooks run."""
        job, epoch = self._job, trainer.current_epoch
        self._epoch_seed = derive_seed(job.seed, epoch)
        seed_generators(self._epoch_seed, self._loader.device)
        if self._checkpoint:  # The epoch's start hooks run again, and may add groups again.
            checkpoint, self._checkpoint = self._checkpoint(), None
            resume.restore_groups(trainer, checkpoint, checkpoint["ictus_stage"].get("groups"))
        self._group_counts = [len(optimizer.param_groups) for optimizer in trainer.optimizers]
        set_activity(f"{job.title}, epoch {epoch + 1}/{trainer.max_epochs}")
        if self._logger.epoch_recorded:
            self._logger.epoch_recorded, self._logger.epoch_values = False, {}

    def before_batch(self, trainer: Any) -> None:
        """Run just before Lightning reads a training batch, where its state is whole."""
        batches = trainer.fit_loop.epoch_loop.batch_progress
        if self.resume:
            self.resume(trainer)
            self.resume, self._logger.muted = None, False
            self._loader.first_batch = trainer.fit_loop._data_fetcher.fetched = (
                batches.current.ready
            )
        elif trainer.fit_loop._skip_backward:
            stop_if_requested()  # SWA cannot resume within its last epoch, for batch normalisation.
        else:
            is_last = batches.current.ready + 1 == trainer.num_training_batches
            self._timer.pause(
                lambda: self._save(trainer), force=is_last and self._epoch_ends_slowly
            )
        index = batches.current.ready
        step = self._loader.prepare(index)
        if self._source:
            steps = self._loader.batches_per_block
            self._source.seek(trainer.current_epoch, index // steps, step, steps)
        seed_generators((self._epoch_seed + index + 1) % 2**32, self._loader.device)

    def on_train_batch_end(self, trainer: Any, pl_module: Any, outputs: Any, *_: Any) -> None:
        """Keep the loss that `training_step` returned."""
        loss = outputs.get("loss") if isinstance(outputs, dict) else outputs
        if isinstance(loss, Tensor) and loss.numel() == 1:
            # Lightning has divided it by the number of accumulated batches.
            self._losses.append((loss.detach().reshape(()), trainer.accumulate_grad_batches))
            if len(self._losses) == _LOSSES_AT_ONCE:
                self._add_losses()

    def on_train_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        """Show the mean training loss to the callbacks that follow."""
        show_metrics(trainer, self.epoch_metrics())

    def epoch_metrics(self) -> dict[str, float]:
        """Return the mean loss of the epoch so far, if `training_step` returns one."""
        self._add_losses()
        steps = self._progress.epoch_steps
        return {"train_loss": self._progress.earlier_loss / steps} if steps else {}

    def resume_from(self, module: Any, decode: Callable[[], dict[str, Any]]) -> None:
        """Go on from a checkpoint that `before_batch` saved, and that `decode` returns."""
        # Lightning's first load precedes the start hooks, which may create further layers.
        strict, module.strict_loading = module.strict_loading, False

        def restore(trainer: Any) -> None:
            checkpoint, module.strict_loading = decode(), strict
            resume.restore(trainer, checkpoint)
            stage = checkpoint["ictus_stage"]
            self._logger.epoch_values = stage["epoch_values"]
            self._validation.metrics, self._validation.weights = stage["validation"]

        self._checkpoint, self.resume = decode, restore

    @property
    def _epoch_ends_slowly(self) -> bool:
        """Whether what follows the last batch may be stopped, though it cannot be saved."""
        job = self._job
        return bool(job.val and job.val.blocks > 1) or isinstance(job.train, HardNegativeDataset)

    def _add_losses(self) -> None:
        if self._losses:
            losses, factors = zip(*self._losses, strict=True)
            for loss, factor in zip(torch.stack(losses).tolist(), factors, strict=True):
                self._progress.earlier_loss += loss * factor
            self._progress.epoch_steps += len(losses)
            self._losses = []

    def _save(self, trainer: Any) -> bool:
        if not trainer.global_step and any(map(is_lazy, trainer.lightning_module.parameters())):
            return False  # Lazy layers get their size in the first step, so nothing is lost.
        self._add_losses()
        checkpoint = resume.capture(trainer, self.base_attributes)
        checkpoint["ictus_stage"] = {
            "batches_per_block": self._loader.batches_per_block,
            "groups": self._group_counts,
            "epoch_values": self._logger.epoch_values,
            "validation": (self._validation.metrics, self._validation.weights),
        }
        try:
            self._progress.lightning, self._progress.tensors = serialization.dumps(checkpoint)
        except TypeError as error:
            warn_once(
                f"No checkpoint of {self._job.title} can be saved, so an interruption would "
                f"repeat it: {error}. ictus stores no pickles, so keep only such values in "
                "state_dict and on_save_checkpoint."
            )
            return False
        return True
