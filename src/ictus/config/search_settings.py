"""The keys under `search`."""

from typing import Any, Literal

from pydantic import (
    Field,
    PositiveFloat,
    PositiveInt,
    field_validator,
)

from ictus.base.settings import Settings
from ictus.evaluation.metrics import EVENT_METRICS, WINDOW_METRICS

MAX_TRIALS = 1_000_000
OBJECTIVES = (*WINDOW_METRICS, *EVENT_METRICS, "channel_f1", "reconstruction_error")


PARAMETERS = "parameters"
"""The objective that counts a network's weights."""


def as_objectives(metric: str | list[str]) -> list[str]:
    """Return the value of `search.metric` as a list."""
    return [metric] if isinstance(metric, str) else list(metric)


class SearchSettings(Settings):
    """How trials are proposed, pruned and ranked."""

    trials: int = Field(ge=1, le=MAX_TRIALS)
    metric: str
    pruner: Literal["median", "percentile", "none"] | None
    sampler: Literal["tpe", "random"]
    startup_trials: PositiveInt
    nested: bool
    workers: int = Field(ge=1, le=1000)
    storage: str | None
    space: dict[str, Any]
    timeout_s: PositiveFloat | None = None
    start_from: str | list[dict[str, Any]] | dict[str, Any] | None = None

    @property
    def objectives(self) -> list[str]:
        """What `metric` names, as a list."""
        return as_objectives(self.metric)

    @field_validator("metric")
    @classmethod
    def _is_a_validation_metric(cls, metric: str) -> str:
        side, _, name = metric.rpartition("/")
        if side == "test":
            raise ValueError(f"choosing on test data would inflate the result. Use val/{name}")
        if side != "val" or name not in OBJECTIVES:
            raise ValueError(f"use val/ and one of {', '.join(OBJECTIVES)}")
        return metric
