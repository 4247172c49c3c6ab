"""The keys under `pretrain` and `control`."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator

from ictus.base.settings import Settings
from ictus.data.settings import DatasetSettings
from ictus.features.augment import AugmentSettings
from ictus.training.settings import FineTuning, Schedule

Unlabelled = Annotated[str, Field(min_length=1)] | DatasetSettings
"""A corpus by its path, or by the keys that it would have under `dataset`."""


class Pretraining(Schedule):
    objective: Literal["denoising", "contrastive"] | None = None
    temperature: PositiveFloat = 0.2
    reach_s: NonNegativeFloat = 10.0
    augment: AugmentSettings | None = None
    data: tuple[Unlabelled, ...] = Field(default=(), max_length=100)

    @field_validator("data", mode="before")
    @classmethod
    def _one_or_many(cls, data: Any) -> Any:
        return () if data is None else [data] if isinstance(data, str | dict) else data


class Control(Settings):
    """What takes the place of `finetune`'s keys when a network trains from a random start."""

    epochs: NonNegativeInt | None = None
    lr: PositiveFloat | None = None
    weight_decay: NonNegativeFloat | None = None
    schedule: Literal["constant", "one_cycle"] | None = None
    freeze: bool | None = None

    def over(self, finetune: FineTuning) -> FineTuning:
        return finetune.model_copy(update=self.model_dump(exclude_none=True))
