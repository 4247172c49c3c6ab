"""Define the plan, which holds all that a launch will do. No other package sees an override."""

import copy
import json
import math
import re
import uuid
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from ictus.base.errors import IctusError
from ictus.base.keys import Tree, get_key, overlap, set_key
from ictus.base.record import Record
from ictus.config.compatibility import LaunchFlags, flags_of, with_stored_meanings
from ictus.config.imported import Imported
from ictus.config.schema import Config, parse_config
from ictus.config.search.settings import MAX_TRIALS, PARAMETERS, as_objectives
from ictus.evaluation.custom_metrics import MetricSettings
from ictus.evaluation.metrics import lower_is_better

FORMAT = 1

MOVABLE = frozenset(
    {
        "search.trials",
        "search.workers",
        "search.timeout_s",
        "search.storage",
        "search.confirm",
        "accelerator",
        "checkpoint.seconds",
        "figures",
        "dataset.root",
        "dataset.annotations",
        # These say how labels are read. The data's fingerprint still has to match.
        "dataset.columns",
        "dataset.doubtful",
        "dataset.patient_from",
        "dataset.positive",
        "dataset.times",
    }
)
"""The keys that may change between one start of a launch and the next."""

_TARGET = re.compile(r'[".]_?target_?": (?!null)')


class Point(Record):
    """One fully composed config: a single run's, a grid row's, or a base of a search."""

    params: dict[str, Any] = {}
    config: Tree
    fingerprint: str = ""
    unlabelled: list[str] = []
    """The fingerprints of the corpora of `pretrain.data`."""
    links: dict[str, str] = {}
    """Keys whose value is `${another.key}`, so that they follow it when it is searched."""
    space: dict[str, Any] = {}
    """Where a search chooses among groups: what it draws once it has chosen this point."""
    user_keys: list[str] = Field(default=[], exclude=True)
    """The keys and groups that the user has just set or varied. They are not stored."""
    warnings: list[str] = Field(default=[], exclude=True)
    """What composing it gave reason to warn of. They are not stored."""

    def typed(self, drawn: Mapping[str, Any] | None = None) -> Config:
        """Return the validated config, with the values that a search drew in place."""
        config = changed(self.config, drawn, self.links) if drawn else self.config
        return parse_config(with_stored_meanings(config))


class Plan(Record):
    """A launch's configs, search space and launcher. It is stored as `launch.json`."""

    format: int = FORMAT
    id: str = Field(pattern="^[0-9a-f]+$")
    name: str
    kind: Literal["single", "grid", "search"]
    created_s: float
    version: str
    arguments: list[str]
    """What was typed, less the keys that vary and those that say how it runs."""
    choices: dict[str, str | None]
    chosen: list[str] = []
    """The keys and groups that the user set, by typing or in files of their own."""
    added: list[str] = []
    """The keys that vary and were typed with a `+`, which a command needs again to set them."""
    edition: int = 0
    """The version of the defaults that it began with. Read `flags` instead of comparing it."""
    points: list[Point]
    space: dict[str, Any] = {}
    earlier_spaces: list[dict[str, Any]] = []
    """The entries of the search space before each time that a resume changed it."""
    space_size: int | None = None
    """How many points the space has, if a search could use them up."""
    starts: list[dict[str, Any]] = []
    """The parameters of each study's first trials."""
    searches: list[str | None] = [None]
    """The fold of each study in a nested search."""
    launcher: Tree | None = None
    own_code: dict[str, dict[str, str]] | None = None
    """The fingerprint of the user's code; None if the launch is from before there was one."""
    signature: str = ""
    notes: list[str] = []
    imported: Imported | None = None
    """Set if `ictus import` made the launch from TSV files. It then has no model."""

    @property
    def flags(self) -> LaunchFlags:
        """How the launch behaves where releases differ."""
        return flags_of(self.edition, has_code_fingerprint=self.own_code is not None)

    @property
    def base(self) -> Tree:
        """The config of the first point."""
        return self.points[0].config

    @property
    def objectives(self) -> list[str]:
        """What `search.metric` names: validation metrics, and perhaps `parameters`."""
        return as_objectives(self.base["search"]["metric"])

    @property
    def metric(self) -> str:
        """The first objective, which picks the winner."""
        return self.objectives[0]

    def lower_is_better(self, metric: str) -> bool:
        """Return whether a metric or an objective of this launch is to be minimised."""
        custom = self.base.get("metrics", {}).get(metric.rpartition("/")[2])
        if custom:
            return not MetricSettings.model_validate(custom).is_maximized
        return metric == PARAMETERS or lower_is_better(metric)

    def losses(self, metrics: Mapping[str, float]) -> tuple[float, ...]:
        """Return the objectives, signed so that lower is better. An undefined one is infinite."""
        losses = []
        for name in self.objectives:
            if math.isnan(value := metrics.get(name, math.nan)):
                losses.append(math.inf)
            else:
                losses.append(value if self.lower_is_better(name) else -value)
        return tuple(losses)

    @property
    def trials_each(self) -> int:
        """The number of trials in each study, or of rows in a grid."""
        if self.kind != "search":
            return len(self.points)
        return min(self.base["search"]["trials"], self.space_size or MAX_TRIALS)

    @property
    def timeout_s(self) -> float | None:
        """The time limit of a search, if it has one."""
        return self.base["search"].get("timeout_s") if self.kind == "search" else None

    @property
    def total(self) -> int:
        """The number of trials in the whole launch."""
        return self.trials_each * len(self.searches)

    def require_model(self, consequence: str) -> None:
        """Refuse an imported launch. `consequence` ends the message, as in "it has no detector"."""
        if self.imported:
            raise IctusError(
                f"Launch {self.name} was imported from TSV files and has no model, so "
                f"{consequence}. `ictus report` and `ictus compare` show its results."
            )

    def code(self) -> dict[str, Any]:
        """Return the parts that need trust: they import code, run a command or name a host."""
        # A class can also arrive through a search space or a link, so any mention of one counts.
        parts: dict[str, Any] = {}
        spaces = [self.space, *(point.space for point in self.points if point.space)]
        for section in dict.fromkeys(key for point in self.points for key in point.config):
            varied = [{k: v for k, v in space.items() if overlap(k, section)} for space in spaces]
            links = [key for point in self.points for key in point.links if overlap(key, section)]
            values = [point.config.get(section) for point in self.points]
            if _TARGET.search(json.dumps([values, varied, dict.fromkeys(links, True)])):
                parts[section] = [
                    [point.config.get(section), point.links, *spaces] for point in self.points
                ]
        parts |= {"launcher": self.launcher, "storage": self.base["search"]["storage"]}
        return {name: part for name, part in parts.items() if part}


def is_section(tree: Tree, key: str) -> bool:
    """Return whether `key` names a section or `normalise`, whose files set keys of `features`."""
    return key == "normalise" or isinstance(tree.get(key), dict)


def changed(config: Tree, overrides: Mapping[str, Any], links: Mapping[str, str]) -> Tree:
    """Return a copy of `config` with `overrides` applied and linked keys brought up to date."""
    tree = copy.deepcopy(config)
    # The choice of a group's option is in the config already.
    overrides = {
        key: value
        for key, value in overrides.items()
        if not (is_section(tree, key) and isinstance(value, str))
    }
    for key, value in overrides.items():
        set_key(tree, key, copy.deepcopy(value))
    for key, source in links.items():
        if not any(overlap(key, other) for other in overrides):
            set_key(tree, key, get_key(tree, source))
    return tree


def is_movable(key: str) -> bool:
    """Return whether `key` may change when a launch is resumed."""
    return key == "name" or any(f"{key}.".startswith(f"{movable}.") for movable in MOVABLE)


def new_id() -> str:
    """Return a random id for a launch."""
    return uuid.uuid4().hex[:12]
