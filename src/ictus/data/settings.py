"""The keys under `dataset`."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ictus.base.settings import Settings

DatasetName = Literal["bonn", "simulated", "chbmit", "bids", "edf", "arrays", "kaggle", "pool"]
Hertz = Annotated[float, Field(gt=0, le=100_000)]
Names = Annotated[list[str], Field(min_length=1)]

BONN_SETS = dict(zip("ABCDEZONFS", "ABCDEABCDE", strict=True))
"""The paper calls its sets A to E; the files call the same sets Z, O, N, F and S."""


class PartSettings(Settings):
    """What one part of a pool has of its own. What it leaves out, it takes from the pool."""

    name: Literal["chbmit", "bids", "edf"] | None = None
    channels: Names | None = None
    patients: Names | None = None
    annotations: str | None = None
    seizure_words: Names | None = None


class DatasetSettings(Settings):
    """Which corpus to read, and how. A reader ignores the keys of other readers."""

    name: DatasetName
    root: str | None = None
    channels: Names | None = None
    patients: Names | None = None
    rate_hz: Hertz | None = None
    bandpass_hz: tuple[Hertz, Hertz] | None = None
    notch_hz: Hertz | None = None
    missing_channels: Literal["error", "skip", "allow"] = "error"

    # pool
    parts: Names | Annotated[dict[str, PartSettings | None], Field(min_length=1)] | None = None

    # edf
    annotations: str | None = None
    seizure_words: Names = Field(default=["seizure", "seizures", "sz", "ictal"])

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
