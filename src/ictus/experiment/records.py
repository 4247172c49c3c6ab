"""What a launch folder stores about its plan, its trials and its result."""

import copy
import json
import math
import re
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from ictus.base.keys import Tree, get_key, overlap, set_key
from ictus.evaluation.metrics import Metrics
from ictus.evaluation.vote import Rule

FORMAT = 1

TrialState = Literal["running", "complete", "pruned", "failed"]


class Record(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Point(Record):
    """One fully composed config: a single run's, a grid row's, or the base of a search."""

    params: dict[str, Any] = {}
    config: Tree
    fingerprint: str = ""
    links: dict[str, str] = {}
    """Keys whose value is `${another.key}`, so that they follow it when it is searched."""


class Plan(Record):
    format: int = FORMAT
    id: str = Field(pattern="^[0-9a-f]+$")
    name: str
    kind: Literal["single", "grid", "search"]
    created_s: float
    version: str
    arguments: list[str]
    """What was typed, less the keys that vary and those that say how it runs."""
    choices: dict[str, str | None]
    points: list[Point]
    space: dict[str, Any] = {}
    searches: list[str | None] = [None]
    """The fold of each study in a nested search."""
    launcher: Tree | None = None
    signature: str = ""
    notes: list[str] = []

    @property
    def base(self) -> Tree:
        return self.points[0].config

    @property
    def metric(self) -> str:
        return self.base["search"]["metric"]

    @property
    def trials_each(self) -> int:
        return self.base["search"]["trials"] if self.kind == "search" else len(self.points)

    @property
    def total(self) -> int:
        return self.trials_each * len(self.searches)

    def code(self) -> dict[str, Any]:
        """The parts that import a class, run a command or name a host."""
        # A class can also arrive through a search space or a link, so any mention of one counts.
        inputs = [[point.config, point.links] for point in self.points], self.space
        models = []
        if re.search(r'target_?":', json.dumps(inputs)):
            models = [[point.config["model"], point.links, self.space] for point in self.points]
        parts = {
            "model": models,
            "launcher": self.launcher,
            "storage": self.base["search"]["storage"],
        }
        return {name: part for name, part in parts.items() if part}


class FoldRecord(Record):
    name: str
    patient: str | None = None
    stages: dict[str, str]
    rule: Rule | None = None
    metrics: Metrics = {}
    f1_by_tau: dict[str, list[float]] = {}
    """For `val` and, once scored, `test`."""


class Scorecard(Record):
    metrics: Metrics = {}
    units: dict[str, Metrics] = {}
    """The metrics of each patient; of each fold where patients are unknown."""
    constant: Metrics = {}
    """What the best constant answer scores."""


class Trial(Scorecard):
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
    leak: str = ""
    split_key: str = ""
    profile: dict[str, int] = {}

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


class Result(Scorecard):
    """A finished launch. A nested search has one winner a fold, whose test windows are pooled."""

    trials: int
    winners: list[int]


def changed(config: Tree, overrides: Mapping[str, Any], links: Mapping[str, str]) -> Tree:
    tree = copy.deepcopy(config)
    for key, value in overrides.items():
        set_key(tree, key, copy.deepcopy(value))
    for key, source in links.items():
        if not any(overlap(key, other) for other in overrides):
            set_key(tree, key, get_key(tree, source))
    return tree


def defined(side: str, metrics: Metrics) -> Metrics:
    """Metrics under their side's prefix, less those that are NaN."""
    return {f"{side}/{name}": value for name, value in metrics.items() if math.isfinite(value)}
