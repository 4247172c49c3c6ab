"""Describe one network's training: what is asked for, and how far it has come."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ictus.base.hashing import derive_seed
from ictus.models.packs.base import Weights
from ictus.models.registry import is_packable
from ictus.models.settings import NetworkSpec
from ictus.plugins.settings import Target
from ictus.training.datasets import BlockDataset
from ictus.training.settings import FineTuning, Precision, Schedule

Curves = dict[str, list[float]]
"""One value an epoch under each name. It is NaN for an epoch in which none was logged."""

CallbackKeys = Mapping[str, Mapping[str, Any]]
"""Each callback's `_target_` and arguments, by its name."""

State = Literal["running", "complete", "pruned", "failed"]


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that determines one training stage of one network."""

    key: str
    """The stage's hash."""
    title: str
    design: NetworkSpec
    schedule: Schedule
    batch_size: int
    precision: Precision
    train: BlockDataset
    val: BlockDataset | None
    start: Callable[[int], Weights]
    """Returns the first weights, given a seed."""
    class_weights: NDArray[np.float32] | None = None
    should_prune: "PruningHook | None" = None
    callbacks: CallbackKeys = field(default_factory=dict)
    trainer: Mapping[str, Any] = field(default_factory=dict)
    """The user's arguments for Lightning's Trainer."""
    batch_fields: tuple[str, ...] = ("x", "y")
    seed_source: str = ""
    """The text from which everything random in the job derives. The default is `key`."""
    grouped: bool = False
    """Whether it trains as a `ConvPack`. It then does so alone too, to draw the same numbers."""
    numpy_steps: bool = False
    """Whether the CPU's fast path may train it. That path rounds differently from torch."""
    ignores_module_hooks: bool = False
    """Whether a LightningModule is trained as a plain module, as released launches did."""

    @property
    def seed(self) -> int:
        """The seed of its weights, its batch order and its masks."""
        return derive_seed(self.seed_source or self.key)

    @property
    def stage(self) -> str:
        """The config section of its schedule: `pretrain` or `finetune`."""
        return "finetune" if isinstance(self.schedule, FineTuning) else "pretrain"

    @property
    def frozen(self) -> bool:
        """Whether only the output layer is trained."""
        return isinstance(self.schedule, FineTuning) and self.schedule.freeze

    @property
    def monitored(self) -> str | None:
        """The curve that picks the epoch to keep. None keeps the last."""
        if isinstance(self.schedule, FineTuning) and self.val:
            return self.schedule.monitored
        return None

    @property
    def runs_user_code(self) -> bool:
        """Whether the user takes part in the loop, which only Lightning's allows."""
        parts = (self.design.objective, self.schedule.optimizer, self.schedule.schedule)
        return bool(self.callbacks or self.trainer) or any(isinstance(p, Target) for p in parts)

    @property
    def packable(self) -> bool:
        """Whether it trains in a pack. Otherwise it trains alone, under Lightning."""
        return (self.grouped or is_packable(self.design.model)) and not self.runs_user_code


@dataclass(eq=False)
class Progress:
    """How far one job has come. Checkpoints store these fields by name."""

    state: State = "running"
    cause: str = ""
    weights: Weights = field(default_factory=dict)
    """A pack's latest weights, or the first ones under Lightning. At the end, those to store."""
    best: Weights = field(default_factory=dict)
    best_epoch: int = 0
    best_score: list[float] = field(default_factory=list)
    curves: Curves = field(default_factory=dict)
    step_curves: dict[str, list[list[float]]] = field(default_factory=dict)
    """The values that were logged within batches, as pairs of a step and a value."""
    earlier_loss: float = 0.0
    """The epoch's loss so far, summed in float64 so that a long epoch keeps its small terms."""
    epoch_steps: int = 0
    hard: list[int] = field(default_factory=list)
    """The windows that this epoch draws again, as the weights at its start chose them."""

    # The state of a pack's loop.
    means: Weights = field(default_factory=dict)
    variances: Weights = field(default_factory=dict)
    updates: int = 0
    epoch_loss: float = 0.0
    """The loss of the block under way, as the device sums it."""
    tally: dict[str, list[float]] = field(default_factory=dict)
    """The sums of the validation that is under way."""
    callbacks: dict[str, str] = field(default_factory=dict)
    """Each callback's state, in a checkpoint from when packs ran callbacks."""

    # The state of Lightning's loop.
    lightning: str = ""
    """Its checkpoint as JSON, which refers to `tensors`."""
    tensors: Weights = field(default_factory=dict)

    def finish(self, state: State, cause: str = "") -> None:
        """End the job, and keep only the weights that its stage stores."""
        self.state, self.cause = state, cause
        kept = (self.best or self.weights) if state == "complete" else {}
        self.weights = {name: t.float() if t.is_floating_point() else t for name, t in kept.items()}
        self.best, self.means, self.variances, self.hard = {}, {}, {}, []
        self.lightning, self.tensors = "", {}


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
    """How many blocks of the validation set are in the members' sums."""
    last_epoch: bool = False
    """Whether a callback had asked to stop, in a checkpoint from when packs ran callbacks."""
