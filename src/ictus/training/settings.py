"""Define the keys that say how a stage trains: its schedule, batches and Lightning's Trainer."""

import difflib
import math
import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
)

from ictus.base.settings import Settings
from ictus.plugins.settings import Target, name_or_target

Precision = Literal["32-true", "bf16-mixed", "64-true"]
OptimizerChoice = Annotated[Literal["adam", "sgd"] | Target, name_or_target("adam", "sgd")]
ScheduleChoice = Annotated[
    Literal["constant", "one_cycle"] | Target, name_or_target("constant", "one_cycle")
]

BUILT_IN_METRICS = ("train_loss", "val_loss", "val_accuracy", "val_balanced_accuracy")
"""What ictus records after each epoch of fine-tuning, whatever the module logs."""

_WARM_UP = 0.15
_LOWER_IS_BETTER = re.compile(r"loss|err|nll|(?<![a-z])(r?mse|mae|ce|kl|ece|brier)(?![a-z])")
_HIGHER_IS_BETTER = re.compile(
    r"accuracy|auroc|auprc|precision|recall|sensitivity|specificity|kappa|matthews|score"
    r"|(?<![a-z])(b?acc|f1|auc|ap|mcc|sens|spec|dice)(?![a-z])"
)


class Schedule(Settings):
    """The keys that `pretrain` and `finetune` share."""

    epochs: NonNegativeInt
    lr: PositiveFloat
    optimizer: OptimizerChoice = "adam"
    weight_decay: NonNegativeFloat = 0.0
    schedule: ScheduleChoice = "constant"
    epoch_size: PositiveInt | None = None
    clip_norm: PositiveFloat | None = None

    def rate(self, done: float) -> float:
        """Return a built-in schedule's learning rate after the fraction `done` of all epochs."""
        if self.schedule == "constant":
            return self.lr
        if done < _WARM_UP:
            return self.lr * (0.04 + 0.96 * done / _WARM_UP)
        return self.lr * (1 + math.cos(math.pi * (done - _WARM_UP) / (1 - _WARM_UP))) / 2


class FineTuning(Schedule):
    """The keys under `finetune`."""

    patience: NonNegativeInt | None = None
    monitor: str = Field(default="balanced_accuracy", min_length=1)
    mode: Literal["min", "max"] | None = None
    freeze: bool = False
    corrupt: bool = True
    objective: Target | None = None

    @property
    def monitored(self) -> str | None:
        """The name of the curve that picks the best epoch. None keeps the last epoch."""
        if self.monitor == "last":
            return None
        return f"val_{self.monitor}" if f"val_{self.monitor}" in BUILT_IN_METRICS else self.monitor

    @property
    def maximises(self) -> bool:
        """Whether a higher value of the monitored curve is better."""
        if self.mode:
            return self.mode == "max"
        return not _LOWER_IS_BETTER.search(self.monitor.lower())

    @property
    def guesses_direction(self) -> bool:
        """Whether neither `mode` nor the monitored name tells which way is better."""
        name = self.monitor.lower()
        lower, higher = _LOWER_IS_BETTER.search(name), _HIGHER_IS_BETTER.search(name)
        return bool(self.monitored and not self.mode and bool(lower) == bool(higher))


def _distinct_with_x(fields: tuple[str, ...]) -> tuple[str, ...]:
    if "x" not in fields or len(set(fields)) < len(fields):
        raise ValueError("it should name x, and no field twice")
    return fields


BatchFields = Annotated[
    tuple[Literal["x", "y", "patient", "recording", "corpus", "start_s", "weight"], ...],
    AfterValidator(_distinct_with_x),
]

_PASSED_TO_TRAINER = (
    *("accumulate_grad_batches", "gradient_clip_val", "gradient_clip_algorithm"),
    *("min_epochs", "min_steps", "max_steps", "limit_train_batches", "limit_val_batches"),
    *("check_val_every_n_epoch", "val_check_interval", "num_sanity_val_steps", "log_every_n_steps"),
    *("deterministic", "benchmark", "detect_anomaly"),
)
_OWNED_BY_ICTUS = {
    "max_epochs": "Use finetune.epochs={value}. Pretraining has pretrain.epochs",
    "precision": "Use precision=32-true, bf16-mixed or 64-true",
    "accelerator": "Use accelerator=cpu or accelerator=gpu",
    "devices num_nodes strategy sync_batchnorm use_distributed_sampler plugins": (
        "A trial runs on one device. search.workers=N runs N at once, which take the GPUs in turn"
    ),
    "callbacks": "Use +callbacks.NAME._target_=…",
    "logger enable_autolog_hparams model_registry": (
        "self.log reaches MLflow already, and MLFLOW_TRACKING_URI names a server"
    ),
    "enable_checkpointing": "Use checkpoint.seconds, and finetune.monitor for the epoch to keep",
    "default_root_dir": "Use name=NAME. trainer.log_dir is then a folder in multirun/NAME",
    "max_time": "Use search.timeout_s or finetune.epochs, which give the same result on resume",
    "fast_dev_run overfit_batches": "Use finetune.epochs=1 and finetune.epoch_size=N",
    "limit_test_batches limit_predict_batches inference_mode": (
        "ictus scores the whole test set itself. split.test sets its size"
    ),
    "reload_dataloaders_every_n_epochs": "balance=redraw and augment draw new data in each epoch",
    "enable_progress_bar enable_model_summary profiler barebones": (
        "ictus shows the progress itself, and `ictus status` tells more"
    ),
}


def _check_trainer_keys(keys: dict[str, Any]) -> dict[str, Any]:
    for key, value in keys.items():
        for names, advice in _OWNED_BY_ICTUS.items():
            if key in names.split():
                raise ValueError(f"ictus sets trainer.{key} itself. {advice.format(value=value)}")
        if key not in _PASSED_TO_TRAINER:
            close = difflib.get_close_matches(key, _PASSED_TO_TRAINER, 1) or _PASSED_TO_TRAINER
            raise ValueError(f"there is no key trainer.{key}. Use {', '.join(close)}")
        if key == "val_check_interval" and not isinstance(value, int | float | None):
            raise ValueError("trainer.val_check_interval must be a number, and not a time")
    return {key: value for key, value in keys.items() if value is not None}


TrainerKeys = Annotated[dict[str, Any], AfterValidator(_check_trainer_keys)]
"""Arguments for Lightning's Trainer, other than those that ictus must set."""
