"""Define the keys under `search`."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field, PositiveFloat, PositiveInt, ValidationInfo, field_validator

from ictus.base.errors import IctusError
from ictus.base.settings import Settings
from ictus.evaluation.metrics import EVENT_METRICS, WINDOW_METRICS

MAX_TRIALS = 1_000_000
OBJECTIVES = (*WINDOW_METRICS, *EVENT_METRICS, "channel_f1", "reconstruction_error")
PARAMETERS = "parameters"
"""The objective that counts a network's weights."""

_NAMES = {
    "sampler": ("tpe", "random"),
    "pruner": ("forecast", "median", "percentile", "asha", "hyperband", "none"),
}
_EXAMPLES = {"sampler": "optuna.samplers.GPSampler", "pruner": "optuna.pruners.MedianPruner"}
_CONFIRM_DEFAULT = 3


def as_objectives(metric: str | list[str]) -> list[str]:
    """Return the value of `search.metric` as a list."""
    return [metric] if isinstance(metric, str) else list(metric)


class ConfirmSettings(Settings):
    """How the winner is confirmed. Setting either key turns it on, and the other is then 3."""

    top: int | None = Field(default=None, ge=0, le=100)
    repeats: int | None = Field(default=None, ge=1, le=100)

    @property
    def finalists(self) -> int:
        """How many of the best trials are retrained. It is 0 if confirmation is off."""
        if self.top is None:
            return 0 if self.repeats is None else _CONFIRM_DEFAULT
        return self.top

    @property
    def seeds(self) -> int:
        """How many fresh seeds each finalist gets."""
        return self.repeats or _CONFIRM_DEFAULT


class SearchSettings(Settings):
    """How trials are proposed, pruned and ranked."""

    trials: int = Field(ge=1, le=MAX_TRIALS)
    metric: str | list[str]
    pruner: str | dict[str, Any] | None
    sampler: str | dict[str, Any]
    startup_trials: PositiveInt
    nested: bool
    workers: int = Field(ge=1, le=1000)
    storage: str | None
    space: dict[str, Any]
    timeout_s: PositiveFloat | None = None
    start_from: str | list[dict[str, Any]] | dict[str, Any] | None = None
    best_decision: bool = False
    confirm: ConfirmSettings = ConfirmSettings()

    @property
    def objectives(self) -> list[str]:
        """What `metric` names, as a list."""
        return as_objectives(self.metric)

    @property
    def prunes(self) -> bool:
        """Whether trials may be pruned. Optuna's pruners take only one objective."""
        return self.pruner not in (None, "none") and len(self.objectives) == 1

    def check_objectives(self, custom: Sequence[str]) -> None:
        """Refuse an objective that is no validation metric. `custom` names the user's metrics."""
        known = (*OBJECTIVES, *custom)
        if not set(self.objectives) - {PARAMETERS} or len(set(self.objectives)) < len(
            self.objectives
        ):
            raise IctusError(
                "search.metric needs at least one val/ metric, and may name each objective once. "
                f"Write, for example, search.metric=[val/f1,{PARAMETERS}]."
            )
        for metric in self.objectives:
            subset, _, name = metric.rpartition("/")
            if subset == "test":
                problem = f"choosing on test data would inflate the result. Use val/{name}"
            elif metric != PARAMETERS and (subset != "val" or name not in known):
                problem = f"use val/ and one of {', '.join(known)}, or {PARAMETERS}"
            else:
                continue
            raise IctusError(f"search.metric={metric} is not valid: {problem}.")

    @field_validator("sampler", "pruner")
    @classmethod
    def _is_a_name_or_a_target(cls, value: Any, info: ValidationInfo) -> Any:
        key = str(info.field_name)
        is_target = isinstance(value, dict) and isinstance(value.get("_target_"), str)
        if value is None or is_target or value in _NAMES[key]:
            return value
        raise ValueError(
            f"use one of {', '.join(_NAMES[key])}, or name a class, as in "
            f"'search.{key}={{_target_:{_EXAMPLES[key]}}}'"
        )

    @field_validator("confirm", mode="before")
    @classmethod
    def _null_turns_confirmation_off(cls, value: Any) -> Any:
        return {} if value is None else value
