"""How a stage trains."""

import math
from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from ictus.base.settings import Settings

Precision = Literal["32-true", "bf16-mixed", "64-true"]

_WARM_UP = 0.15


class Schedule(Settings):
    epochs: NonNegativeInt
    lr: PositiveFloat
    optimizer: Literal["adam", "sgd"] = "adam"
    weight_decay: NonNegativeFloat = 0.0
    schedule: Literal["constant", "one_cycle"] = "constant"
    epoch_size: PositiveInt | None = None
    clip_norm: PositiveFloat | None = None

    def rate(self, done: float) -> float:
        """The learning rate once the share `done` of all epochs has passed."""
        if self.schedule == "constant":
            return self.lr
        if done < _WARM_UP:
            return self.lr * (0.04 + 0.96 * done / _WARM_UP)
        return self.lr * (1 + math.cos(math.pi * (done - _WARM_UP) / (1 - _WARM_UP))) / 2


class FineTuning(Schedule):
    patience: NonNegativeInt | None = None
    monitor: Literal["balanced_accuracy", "accuracy", "loss", "last"] = "balanced_accuracy"
    freeze: bool = False
    corrupt: bool = True
