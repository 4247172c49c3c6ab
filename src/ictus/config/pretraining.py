"""Define the keys under `pretrain` and `control`."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator

from ictus.base.settings import Settings
from ictus.data.settings import DatasetSettings
from ictus.features.augmentation.augment import AugmentSettings
from ictus.plugins.settings import Target, name_or_target
from ictus.training.settings import FineTuning, Schedule, ScheduleChoice

Unlabelled = Annotated[str, Field(min_length=1)] | DatasetSettings
"""A corpus by its path, or by the keys that it would have under `dataset`."""

ObjectiveChoice = Annotated[
    Literal["denoising", "contrastive"] | Target, name_or_target("denoising", "contrastive")
]


class Pretraining(Schedule):
    """The keys under `pretrain`: a schedule, the objective and the unlabelled data."""

    objective: ObjectiveChoice | None = None
    temperature: PositiveFloat = 0.2
    reach_s: NonNegativeFloat = 10.0
    augment: AugmentSettings | None = None
    data: tuple[Unlabelled, ...] = Field(default=(), max_length=100)

    @field_validator("data", mode="before")
    @classmethod
    def _one_or_many(cls, data: Any) -> Any:
        if data is None:
            return ()
        return [data] if isinstance(data, str | dict) else data


class Control(Settings):
    """The keys that replace those of `finetune` when a network starts from random weights."""

    epochs: NonNegativeInt | None = None
    lr: PositiveFloat | None = None
    weight_decay: NonNegativeFloat | None = None
    schedule: ScheduleChoice | None = None
    freeze: bool | None = None

    def over(self, finetune: FineTuning) -> FineTuning:
        """Return `finetune` with the keys that are set here in place."""
        return finetune.model_copy(update={k: v for k, v in self if v is not None})
