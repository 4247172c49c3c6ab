"""Run one job under `Trainer.fit`, from its start or from its checkpoint."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from torch import nn

from ictus.base.messages import warn_once
from ictus.base.quiet import quiet
from ictus.plugins.targets import seeded
from ictus.training.checkpoint import CheckpointTimer
from ictus.training.datasets import HardNegativeDataset
from ictus.training.hardware import Hardware
from ictus.training.job import Cursor, Job, Progress
from ictus.training.lightning import resume, serialization
from ictus.training.lightning.callbacks import DONE_BY_ICTUS, build_callbacks
from ictus.training.lightning.data import FoldDataModule
from ictus.training.lightning.epochs import EpochRecorder
from ictus.training.lightning.logger import CurveLogger
from ictus.training.lightning.module import BatchNorm, build_module
from ictus.training.lightning.pack_compatibility import PackCheckpoint, add_pack_attribute
from ictus.training.lightning.packages import adapted, is_callback, package_for
from ictus.training.lightning.steps import StepControl
from ictus.training.lightning.validation import ValidationScores
from ictus.training.settings import BUILT_IN_METRICS

LOGGERS = ("pytorch_lightning", "lightning_fabric", "lightning.pytorch", "lightning.fabric")
_LOG_EVERY_N_STEPS, _MOST_LOGGED_STEPS = 50, 2000


def run(
    job: Job, progress: Progress, cursor: Cursor, hardware: Hardware, timer: CheckpointTimer
) -> None:
    """Train a job until `progress` is finished."""
    gpus = [hardware.gpu] if hardware.accelerator == "cuda" else []
    with (
        quiet(*LOGGERS),
        torch.random.fork_rng(devices=gpus),
        seeded(job.seed),
        keeping_torch_flags(),
        tempfile.TemporaryDirectory() as empty,
        _folder_unless_empty(timer.files_folder / job.key) as folder,
    ):
        module, network = build_module(job, progress.weights, hardware.device)
        package, data = package_for(module), _data_module(job, progress, module, hardware)
        loader, users = data.train_loader, build_callbacks(job.callbacks)
        reserved = (*BUILT_IN_METRICS, job.monitored or "")
        logger = CurveLogger(progress, folder, reserved, timer.report)
        validation = ValidationScores(job, network, data.val_loader)
        steps = StepControl(job, progress, network, loader, logger, validation, timer)
        steps.base_attributes = frozenset(vars(package.LightningModule()))
        recorder = EpochRecorder(job, progress, network, logger, steps, validation, timer.report)
        first = [_Setup(network, hardware), steps, validation]
        first += add_pack_attribute(module, network, job)

        decode = partial(serialization.loads, progress.lightning, progress.tensors, hardware.device)
        checkpoint = decode() if progress.lightning else None
        if checkpoint:
            loader.batches_per_block = checkpoint["ictus_stage"]["batches_per_block"]
        plugins = [
            LightningEnvironment(),  # or it would act on Slurm's variables
            resume.MemoryCheckpointIO(checkpoint),
        ]
        trainer = package.Trainer(
            accelerator=hardware.accelerator,
            devices=gpus or 1,
            logger=adapted(logger, package),
            callbacks=[adapted(c, package) for c in (*first, *users.values(), recorder)],
            plugins=[adapted(plugin, package) for plugin in plugins],
            default_root_dir=empty,  # Under Slurm, it would unpickle any hpc_ckpt_*.ckpt there.
            **trainer_arguments(job, len(loader), automatic=module.automatic_optimization),
        )
        logger.trainer = trainer
        # ictus handles SIGTERM itself, at a point where it can save.
        trainer._signal_connector.register_signal_handlers = lambda: None
        # Even Lightning's idle profiler takes microseconds for every hook of every callback.
        trainer.profiler.profile = nullcontext
        _call_before_each_batch(trainer, steps)

        if checkpoint:
            resume.restore_counters(trainer, checkpoint)
            steps.resume_from(module, decode)
        elif progress.updates:
            earlier = PackCheckpoint(job, progress, cursor)
            earlier.before_fit(trainer, module, users)
            steps.resume = partial(earlier.before_batch, network, loader)
        logger.muted = steps.resume is not None
        try:
            path = resume.IN_MEMORY if checkpoint else None
            trainer.fit(module, datamodule=adapted(data, package), ckpt_path=path)
        finally:
            data.release()  # The Trainer and the module refer to each other, so both linger.
        recorder.finish(trainer)


def _data_module(job: Job, progress: Progress, module: Any, hardware: Hardware) -> FoldDataModule:
    if isinstance(job.train, HardNegativeDataset):
        job.train.hard = progress.hard
    data = FoldDataModule(
        job.train,
        job.val,
        channels=job.design.layout.channels,
        batch_size=job.batch_size,
        fields=job.batch_fields,
        seed=job.seed,
        class_weights=job.class_weights,
        epoch_size=job.schedule.epoch_size,
    )
    normalises = any(isinstance(layer, BatchNorm) for layer in module.modules())
    data.train_loader.avoids_small_batches = normalises
    if data.val_loader is not None:
        data.val_loader.batch_size = getattr(module, "validation_batch_size", job.batch_size)
    data.place(hardware.device, torch.float64 if job.precision == "64-true" else torch.float32)
    return data


def trainer_arguments(job: Job, batches: int, *, automatic: bool) -> dict[str, Any]:
    """Return the Trainer's arguments that follow from the config, with `trainer.*` on top."""
    steps = math.ceil(batches / job.trainer.get("accumulate_grad_batches", 1))
    if isinstance(limit := job.trainer.get("limit_train_batches"), int | float):
        steps = max(1, min(steps, limit if isinstance(limit, int) else int(steps * limit)))
    # Often enough that a short epoch has a point, and seldom enough that a long curve stays small.
    interval = max(
        min(_LOG_EVERY_N_STEPS, steps), steps * job.schedule.epochs // _MOST_LOGGED_STEPS
    )
    arguments: dict[str, Any] = {
        "precision": job.precision,
        "max_epochs": job.schedule.epochs,
        "gradient_clip_val": job.schedule.clip_norm if automatic else None,
        "log_every_n_steps": interval,
        "num_sanity_val_steps": 0,
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "enable_autolog_hparams": False,
        "use_distributed_sampler": False,
        **job.trainer,
    }
    return arguments if job.val else arguments | {"limit_val_batches": 0}


def _call_before_each_batch(trainer: Any, steps: StepControl) -> None:
    """Have a function called before each batch is read.

    Lightning has no public hook before a batch is read, so this joins its profiler's.
    """
    epoch_loop = trainer.fit_loop.epoch_loop
    start_profiler = epoch_loop._on_before_fetch

    def before_fetch() -> None:
        steps.before_batch(trainer)
        start_profiler()

    epoch_loop._on_before_fetch = before_fetch


class _Setup(pl.Callback):
    """Protects the stage from what a module may do as Lightning sets it up."""

    def __init__(self, network: nn.Module, hardware: Hardware) -> None:
        self._network, self._device = network, hardware.device
        self._tensors: dict[str, torch.Tensor] = {}

    def setup(self, trainer: Any, pl_module: Any, stage: str) -> None:
        self._tensors = self._network.state_dict(keep_vars=True)
        for callback in list(trainer.callbacks):
            if is_callback(callback, *DONE_BY_ICTUS) and not isinstance(callback, EpochRecorder):
                trainer.callbacks = [other for other in trainer.callbacks if other is not callback]
                warn_once(
                    f"The {type(callback).__name__} from configure_callbacks is left out, because "
                    "ictus does that itself. finetune.monitor chooses the epoch that is kept."
                )

    @torch.no_grad()
    def on_fit_start(self, trainer: Any, pl_module: Any) -> None:
        """Give the stage's first weights to the layers that the module's `setup` built again."""
        for name, parameter in self._network.named_parameters():
            before = self._tensors.get(name, parameter)
            if before is not parameter and before.shape == parameter.shape:
                parameter.copy_(before)
        self._tensors = {}
        # An objective may hold only a part of the network, which is all that Lightning moves.
        self._network.to(self._device, torch.float64 if "64" in trainer.precision else None)
        # Its work is done, and Lightning would go on calling it several times a step.
        trainer.callbacks = [callback for callback in trainer.callbacks if callback is not self]


@contextmanager
def keeping_torch_flags() -> Iterator[None]:
    """Undo what a Trainer's `deterministic` and `benchmark` set for the whole process."""
    deterministic = torch.are_deterministic_algorithms_enabled()
    benchmark = torch.backends.cudnn.benchmark
    try:
        yield
    finally:
        if torch.are_deterministic_algorithms_enabled() != deterministic:
            torch.use_deterministic_algorithms(deterministic)
        torch.backends.cudnn.benchmark = benchmark


@contextmanager
def _folder_unless_empty(folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.rmdir()
            folder.parent.rmdir()
