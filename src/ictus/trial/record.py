"""What is stored of a trial."""

from typing import Any, Literal

from ictus.base.keys import Tree
from ictus.base.record import Record
from ictus.config.plan import Plan, changed
from ictus.evaluation.metrics import Metrics
from ictus.evaluation.summary import MetricSummary
from ictus.evaluation.vote import Rule

TrialState = Literal["running", "complete", "pruned", "failed"]


class FoldRecord(Record):
    name: str
    patient: str | None = None
    stages: dict[str, str]
    rule: Rule | None = None
    metrics: Metrics = {}
    f1_by_tau: dict[str, list[float]] = {}
    """For `val` and, once scored, `test`."""


class Repeat(MetricSummary):
    seed: int
    folds: list[FoldRecord]


class PairingKeys(Record):
    """Hashes of what one patient or fold is tested on."""

    recordings: str
    """Equal for the same recordings with the same labels. Event metrics can then be compared."""
    windows: str
    """Equal if those are also cut into the same windows. Window metrics can then be compared."""


class Trial(MetricSummary):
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
    winner: bool = False
    started_s: float = 0.0
    ended_s: float | None = None
    curve: dict[int, float] = {}
    """What the pruner saw."""
    folds: list[FoldRecord] = []
    """Those of its first seed."""
    repeats: list[Repeat] = []
    """Each seed's scores, if there are several. The trial's own are then their means."""
    leak: str = ""
    question: str = ""
    """About a leak that cannot be proved."""
    split_key: str = ""
    pairing_keys: dict[str, PairingKeys] = {}
    """By patient or fold. Empty until the trial is tested, and in launches of earlier releases."""
    profile: dict[str, int] = {}
    device: str = ""
    """Where it was last worked on."""

    @property
    def all_folds(self) -> list[FoldRecord]:
        """Of every seed."""
        return [*self.folds, *(fold for repeat in self.repeats[1:] for fold in repeat.folds)]

    @property
    def tested(self) -> bool:
        return any(name.startswith("test/") for name in self.metrics)

    @property
    def varying(self) -> dict[str, Any]:
        """What sets it apart from the launch's other trials, as overrides."""
        return self.overrides or self.params

    @property
    def varying_with_fold(self) -> dict[str, Any]:
        return ({"fold": self.fold} if self.fold else {}) | self.varying

    def tree(self, plan: Plan) -> Tree:
        point = plan.points[self.point]
        return changed(point.config, self.overrides, point.links)
