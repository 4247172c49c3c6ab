"""One model's training: what is asked for, and how far it has come."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ictus.base.hashing import derive_seed
from ictus.models.packs.base import Weights
from ictus.models.settings import NetworkSpec
from ictus.training.datasets import BlockDataset
from ictus.training.settings import FineTuning, Precision, Schedule

Curves = dict[str, list[float]]
"""One value an epoch under each name."""

CallbackKeys = Mapping[str, Mapping[str, Any]]
"""By name, each callback's `_target_` and arguments."""

State = Literal["running", "complete", "pruned", "failed"]


@dataclass(frozen=True, eq=False)
class Job:
    key: str
    """The stage's hash. Everything random in the job derives from it."""
    title: str
    design: NetworkSpec
    schedule: Schedule
    batch_size: int
    precision: Precision
    train: BlockDataset
    val: BlockDataset | None
    start: Callable[[int], Weights]
    """The weights to start from, given a seed."""
    class_weights: NDArray[np.float32] | None = None
    should_prune: "PruningHook | None" = None
    callbacks: CallbackKeys = field(default_factory=dict)
    grouped: bool = False
    """Whether it trains as a `ConvPack`. It then does so alone too, to draw the same numbers."""

    @property
    def seed(self) -> int:
        return derive_seed(self.key)

    @property
    def frozen(self) -> bool:
        return isinstance(self.schedule, FineTuning) and self.schedule.freeze


@dataclass(eq=False)
class Progress:
    state: State = "running"
    cause: str = ""
    weights: Weights = field(default_factory=dict)
    """The latest while running; afterwards the ones that the stage keeps."""
    best: Weights = field(default_factory=dict)
    means: Weights = field(default_factory=dict)
    variances: Weights = field(default_factory=dict)
    updates: int = 0
    best_epoch: int = 0
    best_score: list[float] = field(default_factory=list)
    curves: Curves = field(default_factory=dict)
    epoch_loss: float = 0.0
    """Of the block under way, as the device sums it."""
    earlier_loss: float = 0.0
    """Of the epoch's earlier blocks: a float32 would round a long epoch's small terms away."""
    epoch_steps: int = 0
    hard: list[int] = field(default_factory=list)
    """The windows that this epoch draws again, as the weights at its start chose them."""
    tally: dict[str, list[float]] = field(default_factory=dict)
    """The sums of the validation that is under way."""
    callbacks: dict[str, str] = field(default_factory=dict)
    """The state of each of the user's callbacks."""

    def finish(self, state: State, cause: str = "") -> None:
        self.state, self.cause = state, cause
        kept = (self.best or self.weights) if state == "complete" else {}
        self.weights = {name: t.float() if t.is_floating_point() else t for name, t in kept.items()}
        self.best, self.means, self.variances, self.hard = {}, {}, {}, []


PruningHook = Callable[[int, Progress, Callable[[], Weights]], bool]
"""Asked after each epoch whether to stop, given the number of epochs that are done, the progress,
and a function that returns the current weights."""


@dataclass
class Cursor:
    """The next step of a pack."""

    epoch: int = 0
    block: int = 0
    step: int = 0
    validated: int = 0
    """How many blocks of the validation side are in the members' tallies."""
    last_epoch: bool = False
    """Whether a callback has asked to stop."""
