"""Define the keys under `dataset`."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from ictus.base.settings import Settings

DatasetName = Literal[
    "bonn",
    "simulated",
    "chbmit",
    "bids",
    "edf",
    "arrays",
    "kaggle",
    "pool",
    "folder",
    "siena",
    "tusz",
    "seizeit2",
    "custom",
]
Hertz = Annotated[float, Field(gt=0, le=100_000)]
Names = Annotated[list[str], Field(min_length=1)]

BONN_SETS = dict(zip("ABCDEZONFS", "ABCDEABCDE", strict=True))
"""The paper calls its sets A to E; the files call the same sets Z, O, N, F and S."""


SEIZURE_WORDS = ("seizure", "seizures", "sz", "ictal")
"""While `seizure_words` holds all of these, the built-in vocabulary counts too."""

LAST_CLASS = "last"
"""As `positive`: the last class, unless another's name says that it is the seizure."""

NO_LABEL_FILES = "none"
EMBEDDED = ("embedded", NO_LABEL_FILES)
"""As a source in `annotations`: the annotations inside the recordings."""


class Columns(Settings):
    """The headings of a table's columns. None finds one by its usual names; `none` reads none."""

    file: str | None = None
    onset: str | None = None
    duration: str | None = None
    end: str | None = None
    date: str | None = None
    patient: str | None = None
    type: str | None = None
    seizure: str | None = None
    side: str | None = None


class LabelSettings(Settings):
    """How labels are meant."""

    columns: Columns = Columns()
    sheet: str | None = None
    times: Literal["auto", "elapsed", "clock", "ms", "samples"] = "auto"
    seizure_words: Names = Field(default=list(SEIZURE_WORDS))
    other_words: list[str] = Field(default=[])
    start_words: list[str] = Field(default=[])
    end_words: list[str] = Field(default=[])
    doubtful: Literal["error", "count", "ignore"] = "error"
    ignore_columns: list[str] = Field(default=[])
    epoch_s: float | None = Field(default=None, gt=0)
    assumed_duration_s: float | None = Field(default=None, gt=0)
    strict: bool = False
    """conf/ turns this on. Off, files are read as they were before readers had to account for
    what they pass over, so that launches from then keep their labels."""


class FolderSettings(LabelSettings):
    """What one corpus of signal files has of its own, alone or as a part of a pool."""

    channels: Names | None = None
    patients: Names | None = None
    suffixes: Names | None = None
    annotations: str | Names | None = None
    patient_from: Literal["auto", "table", "folder", "header", "none"] = "auto"
    patient_pattern: str | None = None
    broken_files: Literal["skip", "error"] | None = None
    bad_channels: Literal["drop", "use"] = "drop"

    @property
    def label_sources(self) -> list[str]:
        """Return `annotations` as a list, in which a later source corrects an earlier one."""
        if isinstance(self.annotations, list):
            return self.annotations
        return [self.annotations] if self.annotations else []

    @field_validator("patient_pattern")
    @classmethod
    def _compile(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except re.error as error:
            raise ValueError(f"it is no regular expression ({error})") from error
        return pattern


class PartSettings(FolderSettings):
    """One part of a pool. What it leaves at its default, it takes from the pool."""

    name: Literal["chbmit", "bids", "edf", "folder", "siena", "tusz", "seizeit2"] | None = None


class DatasetSettings(FolderSettings):
    """Which corpus to read, and how. A reader ignores the keys of other readers."""

    name: DatasetName
    root: str | None = None
    rate_hz: Hertz | None = None
    bandpass_hz: tuple[Hertz, Hertz] | None = None
    notch_hz: Hertz | None = None
    missing_channels: Literal["error", "skip", "allow"] = "error"
    copies: Literal["error", "join", "allow"] = "allow"

    # pool
    parts: Names | Annotated[dict[str, PartSettings | None], Field(min_length=1)] | None = None

    # arrays
    positive: str | None = None
    axes: Literal["auto", "channels_first", "channels_last"] = "auto"
    keep_columns: list[str] = Field(default=[])

    # custom
    target: str | None = Field(default=None, alias="_target_")
    arguments: dict[str, Any] = Field(default={})

    # bonn
    classes: list[str] = Field(default=["AB", "CD", "E"])
    per_set: int = Field(default=100, ge=1, le=100)

    # simulated
    seed: int = Field(default=0, ge=0)
    cohort_size: int = Field(default=6, ge=1, le=1000)
    recordings_each: int = Field(default=3, ge=1, le=100)
    seconds: float = Field(default=120.0, ge=10, le=14_400)
    seizure_every_s: float = Field(default=120.0, ge=30)
    channel_count: int = Field(default=8, ge=1, le=18)

    @model_validator(mode="before")
    @classmethod
    def _gather_arguments(cls, values: Any) -> Any:
        """Collect the keys that ictus does not know as the arguments of a `_target_`."""
        if not isinstance(values, dict) or not values.get("_target_"):
            return values
        known = {k: v for k, v in values.items() if k in cls.model_fields or k == "_target_"}
        rest = {key: value for key, value in values.items() if key not in known}
        return known | {"name": "custom", "arguments": {**(known.get("arguments") or {}), **rest}}

    @field_validator("classes")
    @classmethod
    def _name_sets_by_the_papers_letters(cls, classes: list[str]) -> list[str]:
        groups = [group.strip().upper() for group in classes]
        if len(groups) < 2 or not all(groups):
            raise ValueError("give at least two classes, as in [AB, CD, E]")
        if unknown := sorted(set("".join(groups)) - set(BONN_SETS)):
            raise ValueError(f"{unknown[0]!r} is no Bonn set; use A to E, or Z, O, N, F and S")
        groups = ["".join(sorted(BONN_SETS[letter] for letter in group)) for group in groups]
        letters = "".join(groups)
        if repeated := [letter for letter in letters if letters.count(letter) > 1]:
            raise ValueError(f"set {repeated[0]} is named twice; put each set in one class")
        return groups
