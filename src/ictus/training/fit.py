"""Run a pack to its end with Lightning, checkpointing by the clock and on a stop request."""

import itertools
import signal
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.exceptions import SIGTERMException

from ictus.base import stopping
from ictus.base.errors import IctusError, describe_failure
from ictus.base.messages import warn
from ictus.base.quiet import quiet
from ictus.training.checkpoint import Checkpoints, Snapshot
from ictus.training.faults import device_fault, free_memory
from ictus.training.hardware import Hardware
from ictus.training.job import Cursor, Job, Progress
from ictus.training.module import PackModule


@dataclass(frozen=True)
class Saving:
    checkpoints: Checkpoints
    every_s: float
    on_save: Callable[[dict[str, Progress]], None]


def fit(
    jobs: Sequence[Job], snapshot: Snapshot | None, hardware: Hardware, saving: Saving
) -> dict[str, Progress]:
    """Train `jobs` from `snapshot`, or from the start. One that cannot train ends as failed.

    After a fault of the device, half of them go on from the last checkpoint, and the rest are left
    out of the answer for the caller to try again.
    """
    cursor, members = snapshot or (Cursor(), {job.key: Progress() for job in jobs})
    fault, cause = None, None
    try:
        _train(jobs, (cursor, members), hardware, saving)
    except Exception as error:
        if not (fault := device_fault(error)):
            if isinstance(error, IctusError | OSError):
                raise
            cause = describe_failure(error)
    running = [job for job in jobs if members[job.key].state == "running"]
    if fault:
        free_memory()
        if len(running) < 2:
            raise fault
        half = running[: len(running) // 2]
        warn(f"The GPU failed on a pack of {len(running)} models. Trying {len(half)} at a time.")
        done = {key: progress for key, progress in members.items() if progress.state != "running"}
        cursor, saved = saving.checkpoints.load() or (Cursor(), {})
        members = done | {job.key: saved.get(job.key) or Progress() for job in half}
        return fit([job for job in jobs if job.key in members], (cursor, members), hardware, saving)
    if cause and len(running) == 1:
        members[running[0].key].finish("failed", cause)
    elif cause:
        # Perhaps only one is at fault, or they fit in memory only one at a time.
        for job in running:
            saving.checkpoints.clear()
            members |= fit([job], None, hardware, saving)
    if len(jobs) > 1:
        # The members are stored one by one next; a kill among them must not retrain the rest.
        saving.checkpoints.save((cursor, members))
    return members


def _train(jobs: Sequence[Job], snapshot: Snapshot, hardware: Hardware, saving: Saving) -> None:
    (cursor, members), keeper = snapshot, _Keeper(saving, snapshot)
    while running := [job for job in jobs if members[job.key].state == "running"]:
        for job in running:
            if not members[job.key].weights:
                members[job.key].weights = job.start(job.seed)
            if not job.schedule.epochs:
                members[job.key].finish("complete")
        if running := [job for job in running if job.schedule.epochs]:
            _run(
                PackModule(running, [members[job.key] for job in running], cursor), hardware, keeper
            )


class _Keeper(pl.Callback):
    def __init__(self, saving: Saving, snapshot: Snapshot) -> None:
        self._saving, self._snapshot = saving, snapshot
        self._saved_at = time.monotonic()

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: Any, *_: Any, **__: Any) -> None:
        self._pause(pl_module)

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: Any) -> None:
        pl_module.end_epoch(partial(self._pause, pl_module))

    def _pause(self, pl_module: PackModule) -> None:
        stopping.stop_if_requested()
        if time.monotonic() - self._saved_at >= self._saving.every_s:
            self.save(pl_module)
            self._saving.on_save(self._snapshot[1])
            self._saved_at = time.monotonic()

    def on_exception(self, trainer: pl.Trainer, pl_module: Any, exception: BaseException) -> None:
        # Both are raised only between steps, where the state is whole.
        if isinstance(exception, stopping.Interrupted | SIGTERMException):
            self.save(pl_module)

    def save(self, module: PackModule) -> None:
        module.save_progress()
        self._saving.checkpoints.save(self._snapshot)


class _Ticks:
    """Lightning's "batches": the module keeps its own place in the data."""

    def __iter__(self) -> Iterator[int]:
        return itertools.count()


def _run(module: PackModule, hardware: Hardware, keeper: _Keeper) -> None:
    gpus = [hardware.gpu] if hardware.accelerator == "cuda" else []
    with (
        quiet("pytorch_lightning", "lightning_fabric"),
        torch.random.fork_rng(devices=gpus),
        tempfile.TemporaryDirectory() as empty,
    ):
        trainer = pl.Trainer(
            accelerator=hardware.accelerator,
            devices=gpus or 1,
            precision=module.jobs[0].precision,
            max_epochs=-1,
            callbacks=[keeper],
            plugins=[LightningEnvironment()],  # or Lightning would take over Slurm's signals
            barebones=True,
            default_root_dir=empty,  # under Slurm, it would unpickle any hpc_ckpt_*.ckpt there
        )
        try:
            trainer.fit(module, _Ticks())
        except SIGTERMException:
            raise stopping.Interrupted(signal.SIGTERM) from None
