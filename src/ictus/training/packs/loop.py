"""One Lightning run of a pack, with checkpoints by the clock and on a stop request."""

import itertools
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.exceptions import SIGTERMException

from ictus.base import stopping
from ictus.base.quiet import quiet
from ictus.plugins.targets import seeded
from ictus.training.checkpoint import Checkpoints, Snapshot
from ictus.training.hardware import Hardware
from ictus.training.job import Progress
from ictus.training.packs.module import PackModule


@dataclass(frozen=True)
class CheckpointPolicy:
    checkpoints: Checkpoints
    every_s: float
    on_save: Callable[[dict[str, Progress]], None] = lambda members: None
    on_progress: Callable[[dict[str, Progress]], None] = lambda members: None
    """Called after every epoch, whether or not a checkpoint is due."""


class CheckpointCallback(pl.Callback):
    """Comes after the user's callbacks, so that what it saves includes what they did."""

    def __init__(self, saving: CheckpointPolicy, snapshot: Snapshot) -> None:
        self._saving, self._snapshot = saving, snapshot
        self._saved_at = time.monotonic()

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: Any, *_: Any, **__: Any) -> None:
        if trainer.should_stop:  # a callback's wish is granted once the epoch is whole
            pl_module.cursor.last_epoch, trainer.should_stop = True, False
        self.pause(pl_module)

    def on_exception(self, trainer: pl.Trainer, pl_module: Any, exception: BaseException) -> None:
        # Both are raised only between steps, where the state is whole.
        if isinstance(exception, stopping.Interrupted | SIGTERMException):
            self._save(pl_module)

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: Any) -> None:
        self._saving.on_progress(self._snapshot[1])

    def pause(self, module: PackModule) -> None:
        stopping.stop_if_requested()
        if time.monotonic() - self._saved_at >= self._saving.every_s:
            self._save(module)
            self._saving.on_save(self._snapshot[1])
            self._saved_at = time.monotonic()

    def _save(self, module: PackModule) -> None:
        module.save_progress()
        self._saving.checkpoints.save(self._snapshot)


class _Validator(pl.Callback):
    """Comes before the user's callbacks, so that they see the figures of the epoch that ends."""

    def __init__(self, keeper: CheckpointCallback) -> None:
        self._keeper = keeper

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: Any) -> None:
        pl_module.end_epoch(partial(self._keeper.pause, pl_module))
        if pl_module.callbacks:
            curves = pl_module.progress[0].curves
            trainer.callback_metrics.update({k: torch.tensor(v[-1]) for k, v in curves.items()})


class _Ticks:
    """Lightning's "batches": the module keeps its own place in the data."""

    def __iter__(self) -> Iterator[int]:
        return itertools.count()


def run(module: PackModule, hardware: Hardware, keeper: CheckpointCallback) -> None:
    gpus = [hardware.gpu] if hardware.accelerator == "cuda" else []
    with (
        quiet("pytorch_lightning", "lightning_fabric"),
        torch.random.fork_rng(devices=gpus),
        seeded(0),
        tempfile.TemporaryDirectory() as empty,
    ):
        trainer = pl.Trainer(
            accelerator=hardware.accelerator,
            devices=gpus or 1,
            precision=module.jobs[0].precision,
            max_epochs=-1,
            callbacks=[_Validator(keeper), *module.callbacks.values(), keeper],
            plugins=[LightningEnvironment()],  # or Lightning would take over Slurm's signals
            barebones=True,
            default_root_dir=empty,  # under Slurm, it would unpickle any hpc_ckpt_*.ckpt there
        )
        epochs: Any = trainer.fit_loop.epoch_progress.current
        epochs.ready = epochs.started = epochs.processed = epochs.completed = module.cursor.epoch
        try:
            trainer.fit(module, _Ticks())
        except SIGTERMException:
            raise stopping.Interrupted(signal.SIGTERM) from None
    if all(progress.state == "running" for progress in module.progress):  # a callback stopped it
        for member, progress in enumerate(module.progress):
            progress.weights = module.pack.weights_of(member)
            progress.finish("complete")
