"""Build the optimiser and the learning-rate schedule that `finetune` or `pretrain` describes."""

from collections.abc import Callable
from typing import Any

import torch
from torch.nn.parameter import is_lazy
from torch.optim import Optimizer, lr_scheduler

from ictus.plugins.settings import Target
from ictus.plugins.targets import Injectables, UserCodeError, call_target, resolve
from ictus.training.job import Job

_BY_STEP = (lr_scheduler.OneCycleLR, lr_scheduler.CyclicLR)


def build_optimizers(
    module: Any, job: Job, count_steps: Callable[[], int], *, validates: bool
) -> dict[str, Any]:
    """Return what a LightningModule's `configure_optimizers` would."""
    optimizer = _optimizer(module, job)
    schedule = job.schedule.schedule
    if isinstance(schedule, Target):
        config = _custom(job, optimizer, schedule, count_steps, validates=validates)
        return {"optimizer": optimizer, "lr_scheduler": config}
    if schedule == "constant":
        return {"optimizer": optimizer}

    def factor(step: int) -> float:
        # It goes by the position in the data, which gradient accumulation does not change.
        done = share_done(module.trainer) if step else 0.0
        return job.schedule.rate(done) / job.schedule.lr

    scheduler = lr_scheduler.LambdaLR(optimizer, factor)
    return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}


def share_done(trainer: Any) -> float:
    """Return the fraction of all batches that have been read."""
    batches = trainer.fit_loop.epoch_loop.batch_progress.current.ready
    epochs = trainer.current_epoch + batches / trainer.num_training_batches
    return min(1.0, float(epochs / trainer.max_epochs))


def _optimizer(module: Any, job: Job) -> Optimizer:
    schedule, kind = job.schedule, job.schedule.optimizer
    parameters = [p for p in module.parameters() if p.requires_grad]
    if kind == "sgd":
        return torch.optim.SGD(parameters, lr=schedule.lr, weight_decay=schedule.weight_decay)
    if not isinstance(kind, Target):
        # The fused kernel needs contiguous tensors, and cannot be clipped in mixed precision.
        contiguous = all(not is_lazy(p) and p.is_contiguous() for p in parameters)
        fused = contiguous and job.precision != "bf16-mixed"
        return torch.optim.AdamW(
            parameters, lr=schedule.lr, weight_decay=schedule.weight_decay, fused=fused
        )
    injectables: Injectables = {
        ("params",): lambda: parameters,
        ("lr",): lambda: schedule.lr,
        ("weight_decay",): lambda: schedule.weight_decay,
    }
    key = f"{job.stage}.optimizer"
    optimizer = call_target(key, str(kind.target), kind.keywords, injectables)
    if not isinstance(optimizer, Optimizer):
        raise UserCodeError(f"{key}._target_={kind.target} must give a torch.optim.Optimizer.")
    return optimizer


def _custom(
    job: Job,
    optimizer: Optimizer,
    schedule: Target,
    count_steps: Callable[[], int],
    *,
    validates: bool,
) -> dict[str, Any]:
    """Return Lightning's description of a scheduler, with `interval`, `frequency` and `monitor`."""
    key, target, arguments = f"{job.stage}.schedule", str(schedule.target), schedule.keywords
    kind = resolve(key, target)
    by_step = isinstance(kind, type) and issubclass(kind, _BY_STEP)
    interval = arguments.pop("interval", "step" if by_step else "epoch")
    if interval not in ("step", "epoch"):
        raise UserCodeError(f"{key}.interval={interval} is not valid. Use step or epoch.")
    frequency, monitor = arguments.pop("frequency", 1), arguments.pop("monitor", None)
    total = count_steps() if interval == "step" else job.schedule.epochs
    injectables: dict[tuple[str, ...], Any] = {
        ("optimizer",): lambda: optimizer,
        ("T_max", "num_training_steps"): lambda: max(1, total // frequency),
        ("max_lr",): lambda: [group["lr"] for group in optimizer.param_groups],
    }
    if "steps_per_epoch" not in arguments:
        injectables["total_steps",] = lambda: max(1, total // frequency)
    scheduler = _scheduler(key, target, arguments, injectables)
    config = {"scheduler": scheduler, "interval": interval, "frequency": frequency}
    if isinstance(scheduler, lr_scheduler.ReduceLROnPlateau):
        config["monitor"] = monitor or ("val_loss" if validates else "train_loss")
        config["strict"] = interval == "epoch"  # Within the first epoch there is no value yet.
    elif monitor:
        raise UserCodeError(f"{key}.monitor is only for ReduceLROnPlateau. Remove it.")
    return config


def _scheduler(key: str, target: str, arguments: dict[str, Any], injectables: Injectables) -> Any:
    if isinstance(parts := arguments.get("schedulers"), list):  # SequentialLR or ChainedScheduler
        inner = [Target.model_validate(part) for part in parts]
        built = [
            _scheduler(f"{key}.schedulers", str(p.target), p.keywords, injectables) for p in inner
        ]
        arguments = arguments | {"schedulers": built}
    scheduler = call_target(key, target, arguments, injectables)
    if not isinstance(scheduler, lr_scheduler.LRScheduler):
        raise UserCodeError(f"{key}._target_={target} must give a torch LRScheduler.")
    return scheduler
