"""Define the typed schema of a launch's configuration."""

import difflib
import re
from typing import Any, Literal

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
)
from pydantic_core import ErrorDetails

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, Tree, flatten, format_value, get_key
from ictus.base.settings import Settings
from ictus.config.pretraining import Control, Pretraining
from ictus.config.search.settings import SearchSettings
from ictus.data.settings import DatasetSettings
from ictus.evaluation.custom_metrics import MetricSettings, check_metric
from ictus.evaluation.decision.vote import DecisionSettings
from ictus.features.augmentation.augment import AugmentSettings
from ictus.features.extract import FeatureSettings
from ictus.features.scaling import ScalerSettings
from ictus.features.windows import WindowSettings
from ictus.models.pretraining import ObjectiveInfo
from ictus.models.registry import default_objective, objective_for
from ictus.models.settings import (
    CorruptionSettings,
    HeadSettings,
    LossSettings,
    ModelSettings,
)
from ictus.splits.balance import BalanceSettings
from ictus.splits.fold import SplitSettings
from ictus.training.settings import BatchFields, FineTuning, Precision, TrainerKeys


class InitSettings(Settings):
    """The keys under `init`: the model whose weights training starts from."""

    source: str | None = Field(alias="from")
    part: Literal["network", "encoder"]
    fold: str | None


class CheckpointSettings(Settings):
    """The keys under `checkpoint`."""

    seconds: NonNegativeFloat


class Config(Settings):
    """The validated settings of one trial.

    A field's default is what a launch from before that key existed means by its absence, so it must
    never change. The defaults for new launches are in conf/.
    """

    name: str | None
    seed: NonNegativeInt
    seeding: Literal["stage", "hash"] = "hash"
    repeats: int = Field(default=1, ge=1, le=100)
    dataset: DatasetSettings
    window: WindowSettings
    features: FeatureSettings
    split: SplitSettings
    scaler: ScalerSettings
    balance: BalanceSettings
    augment: AugmentSettings = AugmentSettings()
    model: ModelSettings
    corruption: CorruptionSettings
    loss: LossSettings
    head: HeadSettings
    init: InitSettings
    pretrain: Pretraining
    finetune: FineTuning
    control: Control = Control()
    batch_size: PositiveInt
    batch_fields: BatchFields = ("x", "y")
    val_size: PositiveInt | None = None
    callbacks: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    trainer: TrainerKeys = Field(default_factory=dict)
    decision: DecisionSettings
    metrics: dict[str, MetricSettings | None] = Field(default_factory=dict)
    search: SearchSettings
    pack: int = Field(ge=1, le=1024)
    precision: Precision
    accelerator: Literal["auto", "cpu", "gpu", "cuda", "mps"]
    checkpoint: CheckpointSettings
    figures: bool

    @property
    def pretrains(self) -> bool:
        """Whether the network is pretrained."""
        able = self.pretrain.objective or default_objective(self.model)
        return bool(able and self.pretrain.epochs and not self.init.source)

    @property
    def objective(self) -> ObjectiveInfo | None:
        """The declaration of the pretraining objective, if any. It may import a `_target_`."""
        return objective_for(self.model, self.pretrain.objective) if self.pretrains else None


def check_name(name: str) -> str:
    """Return a launch's name, or refuse one that cannot name a folder."""
    unsafe = re.search(r"[/\\\x00-\x1f]|\.\.|^[.\-\s]|\s$|^$|^README\.md$", name)
    if unsafe or len(name.encode()) > 120:
        raise IctusError(
            f"name={name!r} cannot name a folder in multirun/. Use up to 120 characters, "
            "without `/` or `..`, that do not start with `.` or `-`."
        )
    return name


def parse_config(tree: Tree) -> Config:
    """Validate a composed config, and apply `control` if the network starts from random weights."""
    try:
        config = Config.model_validate(tree)
    except ValidationError as error:
        raise IctusError(explain(error, tree)) from None
    if config.name is not None:
        check_name(config.name)
    metrics = {name: settings for name, settings in config.metrics.items() if settings}
    for name, settings in metrics.items():
        check_metric(name, settings)
    config.search.check_objectives(list(metrics))
    if config.pretrains or config.init.source:
        return config
    return config.model_copy(update={"finetune": config.control.over(config.finetune)})


def explain(error: ValidationError, tree: Tree) -> str:
    """Describe the first key that is wrong, in one sentence."""
    problems = error.errors()
    key = _key_of(problems[0], tree)
    if problems[0]["type"] == "extra_forbidden":
        return f"There is no key {key}.{did_you_mean(key, [k for k in flatten(tree) if k != key])}"
    if problems[0]["type"] == "missing":
        return f"The key {key} is missing. Set it."
    # A key that takes a number or a word has one complaint from each.
    reasons = [
        p["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        for p in problems
        if _key_of(p, tree) == key
    ]
    value = get_key(tree, key)
    subject = key if isinstance(value, dict) else f"{key}={format_value(value)}"
    return f"{subject} is not valid: {', or '.join(dict.fromkeys(reasons))}."


def _key_of(problem: ErrorDetails, tree: Tree) -> str:
    """Return a problem's dotted key, without the names of a union's branches."""
    parts = [str(part) for part in problem["loc"]]
    while (
        problem["type"] != "missing" and len(parts) > 1 and get_key(tree, ".".join(parts)) is ABSENT
    ):
        parts.pop()
    return ".".join(parts)


def did_you_mean(word: str, known: list[str]) -> str:
    """Return a sentence that suggests the known key closest to `word`."""
    close = difflib.get_close_matches(word, known, 1)
    return f" Did you mean {close[0]}?" if close else " `ictus train --cfg job` lists the keys."
