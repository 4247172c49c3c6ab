"""The keys under `search`."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import (
    Field,
    PositiveFloat,
    PositiveInt,
)

from ictus.base.errors import IctusError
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

    def check_objectives(self, custom: Sequence[str]) -> None:
        """Refuse an objective that is no validation metric. `custom` names the user's metrics."""
        known = (*OBJECTIVES, *custom)
        for metric in self.objectives:
            subset, _, name = metric.rpartition("/")
            if subset == "test":
                problem = f"choosing on test data would inflate the result. Use val/{name}"
            elif subset != "val" or name not in known:
                problem = f"use val/ and one of {', '.join(known)}"
            else:
                continue
            raise IctusError(f"search.metric={metric} is not valid: {problem}.")
