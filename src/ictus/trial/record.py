"""Define the record of a trial, which is stored as `trials/NNNN.json`."""

from collections.abc import Iterable
from typing import Any, Literal

from ictus.base.keys import Tree
from ictus.base.record import Record
from ictus.config.plan import Plan, changed
from ictus.evaluation.decision.vote import DecisionSettings, Rule
from ictus.evaluation.metrics import Metrics
from ictus.evaluation.spread import SD
from ictus.evaluation.summary import MetricSummary

TrialState = Literal["running", "complete", "pruned", "failed"]

CURVE_STEPS = 10
"""A pruner's curve counts in tenths of a trial's fine-tuning, or of its folds."""


class FoldRecord(Record):
    """One fold of one seed: its stages' hashes, its decision rule and its metrics."""

    name: str
    patient: str | None = None
    stages: dict[str, str]
    rule: Rule | None = None
    metrics: Metrics = {}
    f1_by_tau: dict[str, list[float]] = {}
    """For `val` and, once scored, `test`."""


class Repeat(MetricSummary):
    """One seed of a trial that is trained with several."""

    seed: int
    folds: list[FoldRecord]
    decision: DecisionSettings | None = None
    """A confirmation's seed takes its own best decision. None stands for the trial's."""


class Confirmation(MetricSummary):
    """A trial retrained with fresh seeds by `search.confirm`. Its metrics are their means."""

    repeats: list[Repeat] = []
    cause: str = ""
    """Why it failed, if it did."""


class PairingKeys(Record):
    """Hashes of what one patient or fold is tested on."""

    recordings: str
    """Equal for the same recordings with the same labels. Event metrics can then be compared."""
    windows: str
    """Equal if those are also cut into the same windows. Window metrics can then be compared."""


class Trial(MetricSummary):
    """One config over all its folds and seeds, with its state and its metrics."""

    number: int
    state: TrialState = "running"
    cause: str = ""
    point: int = 0
    fold: str | None = None
    """In a nested search, the fold whose study this trial belongs to."""
    params: dict[str, Any] = {}
    """What varies, as it is shown."""
    overrides: dict[str, Any] = {}
    """What a search changed in the config."""
    free_keys: list[str] = []
    """The searched keys under `decision` that take their best values once it is trained."""
    winner: bool = False
    pareto: bool = False
    """Whether it was on the Pareto front when a launch with several objectives last ended."""
    confirmation: Confirmation | None = None
    started_s: float = 0.0
    ended_s: float | None = None
    paused_s: float = 0.0
    """How much of the time from its start to its end passed between a stop and a resume."""
    curve: dict[int, float] = {}
    """The values that the pruner compared, by step."""
    folds: list[FoldRecord] = []
    """The folds of its first seed."""
    repeats: list[Repeat] = []
    """Each seed's scores, if there are several. The trial's metrics are then their means."""
    leak: str = ""
    question: str = ""
    """Describes a possible leak that cannot be proved."""
    split_key: str = ""
    pairing_keys: dict[str, PairingKeys] = {}
    """By patient or fold. Empty until the trial is tested, and in launches of earlier releases."""
    profile: dict[str, int] = {}
    device: str = ""
    """The device on which it was last worked on."""

    @property
    def all_folds(self) -> list[FoldRecord]:
        """The folds of every seed, including those of its confirmation."""
        others = self.repeats[1:] + (self.confirmation.repeats if self.confirmation else [])
        return [*self.folds, *(fold for repeat in others for fold in repeat.folds)]

    @property
    def pending_keys(self) -> list[str]:
        """The keys whose values are not known yet, because the trial is still running."""
        return self.free_keys if self.state == "running" else []

    @property
    def is_confirmed(self) -> bool:
        """Whether it was retrained with fresh seeds, and all of them completed."""
        return self.confirmation is not None and not self.confirmation.cause

    @property
    def tested_repeats(self) -> list[Repeat]:
        """The seeds that its test metrics are the mean of. It is empty if there is just one."""
        return (
            self.confirmation.repeats if self.confirmation and self.is_confirmed else self.repeats
        )

    def confirmed_metrics(self, objectives: Iterable[str]) -> Metrics:
        """Return its confirmation's mean and SD of each objective, as `confirm/val/NAME`."""
        metrics = self.confirmation.metrics if self.confirmation else {}
        names = (name + suffix for name in objectives if "/" in name for suffix in ("", SD))
        return {f"confirm/{name}": metrics[name] for name in names if name in metrics}

    @property
    def tested(self) -> bool:
        """Whether it has been scored on the test set."""
        return any(name.startswith("test/") for name in self.metrics)

    @property
    def varying(self) -> dict[str, Any]:
        """What sets it apart from the launch's other trials, as overrides."""
        return self.overrides or self.params

    @property
    def varying_with_fold(self) -> dict[str, Any]:
        """Like `varying`, with the fold first in a nested search."""
        return ({"fold": self.fold} if self.fold else {}) | self.varying

    def tree(self, plan: Plan) -> Tree:
        """Return its whole config as nested dictionaries."""
        point = plan.points[self.point]
        return changed(point.config, self.overrides, point.links)
