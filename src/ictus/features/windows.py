"""Cut recordings into windows and label them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from ictus.base.errors import IctusError
from ictus.base.settings import Settings
from ictus.data.conditioning import Conditioning, conditioned_samples
from ictus.data.recording import UNLABELLED, Corpus, Recording

Rows = NDArray[np.int64]
"""Positions in a `Windows`, ascending."""

MAX_WINDOWS = 200_000_000


class WindowSettings(Settings):
    """The `window` section of a config."""

    seconds: PositiveFloat | None = None
    samples: PositiveInt | None = None
    stride: PositiveFloat | None = None
    overlap: float = Field(default=0.0, ge=0, lt=1)
    context_s: NonNegativeFloat = 0.0
    label: Literal["majority", "any", "all", "last"] = "majority"
    sampling: Literal["all", "around_onset"] = "all"
    task: Literal["detection", "prediction"] = "detection"
    horizon_s: PositiveFloat = 3600.0
    gap_s: NonNegativeFloat = 14400.0


class Grid(Settings):
    """Where windows fall in a conditioned recording, in samples."""

    length: PositiveInt
    stride: PositiveInt
    context: NonNegativeInt = 0
    """So many of a window's first samples are seen, but neither labelled nor flagged."""

    def count(self, samples: int) -> int:
        """Return how many whole windows fit into so many samples."""
        return max(0, (samples - self.length) // self.stride + 1)


@dataclass(frozen=True, eq=False)
class Windows:
    """Every window of a corpus, by recording and then by time."""

    corpus: Corpus
    grid: Grid
    offsets: NDArray[np.int64]
    """Recording `r` owns rows `offsets[r]` to `offsets[r + 1]`."""
    labels: NDArray[np.int64]
    classes: tuple[str, ...]
    continuous: bool
    """Whether the labels trace seizures through whole recordings."""

    @cached_property
    def recording(self) -> NDArray[np.int64]:
        """Each window's place in the corpus's recordings."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    @cached_property
    def patients(self) -> tuple[str, ...]:
        """The patients' names; empty unless every recording has one."""
        names = [r.patient for r in self.corpus.recordings]
        return () if None in names else tuple(sorted({name for name in names if name is not None}))

    @cached_property
    def patient(self) -> NDArray[np.int64]:
        """Each window's place in `patients`; zero where they are unknown."""
        place: dict[str | None, int] = {name: i for i, name in enumerate(self.patients)}
        return np.array([place.get(r.patient, 0) for r in self.corpus.recordings])[self.recording]

    @cached_property
    def group(self) -> NDArray[np.int64]:
        """Each window's recording, where those that must stay together count as one."""
        first: dict[object, int] = {}
        ids = [first.setdefault(r.group or i, i) for i, r in enumerate(self.corpus.recordings)]
        return np.array(ids)[self.recording]

    @cached_property
    def parts(self) -> tuple[str, ...]:
        """The corpora of a pool."""
        return tuple(sorted({r.corpus for r in self.corpus.recordings if r.corpus}))

    @cached_property
    def part(self) -> NDArray[np.int64]:
        """Each recording's place in `parts`; zero outside a pool."""
        place: dict[str | None, int] = {name: i for i, name in enumerate(self.parts)}
        return np.array([place.get(r.corpus, 0) for r in self.corpus.recordings])

    def start(self, rows: Rows) -> NDArray[np.int64]:
        """Return the first sample of each of `rows`."""
        return (rows - self.offsets[self.recording[rows]]) * self.grid.stride

    def run_starts(self, rows: Rows) -> NDArray[np.bool_]:
        """Return which rows do not directly follow the previous one in the same recording."""
        follows = (np.diff(rows) == 1) & (np.diff(self.recording[rows]) == 0)
        return np.concatenate([[True], ~follows])[: len(rows)]


def make_grid(settings: WindowSettings, corpus: Corpus) -> Grid:
    """Convert the `window` settings to samples, or refuse those that do not suit the corpus."""
    if corpus.window_samples is not None:
        if (
            settings.seconds
            or settings.stride
            or settings.context_s
            or settings.samples not in (None, corpus.window_samples)
        ):
            raise IctusError(
                f"dataset={corpus.name} is already cut into windows of {corpus.window_samples} "
                "samples. Leave window.seconds, samples, stride and context_s unset."
            )
        return Grid(length=corpus.window_samples, stride=corpus.window_samples)
    if (settings.seconds is None) == (settings.samples is None):
        raise IctusError("Set one of window.seconds and window.samples, and the other to null.")
    unit = 1.0 if settings.seconds is None else corpus.rate_hz
    size = settings.seconds or settings.samples or 0
    length, stride = round(size * unit), round((settings.stride or size) * unit)
    if length < 4:
        key = "window.samples" if settings.seconds is None else "window.seconds"
        raise IctusError(f"{key}={size:g} gives {length} samples. A window needs at least 4.")
    if stride < 1 or (settings.seconds is None and stride != (settings.stride or size)):
        raise IctusError(
            f"window.stride={settings.stride:g} is not a whole number of samples, one or more. "
            "It has the unit of the window: seconds with window.seconds, otherwise samples."
        )
    if not settings.stride:
        stride = max(1, round(length * (1 - settings.overlap)))
    context = round(settings.context_s * corpus.rate_hz)
    return Grid(length=context + length, stride=stride, context=context)


def cut(corpus: Corpus, conditioning: Conditioning, settings: WindowSettings) -> Windows:
    """Cut a corpus into windows and label them. No samples are read."""
    grid = make_grid(settings, corpus)
    counts = [grid.count(conditioned_samples(r, conditioning)) for r in corpus.recordings]
    if not 0 < sum(counts) <= MAX_WINDOWS:
        raise IctusError(
            f"Windows of {grid.length} samples, {grid.stride} apart, give {sum(counts):,} windows; "
            f"ictus takes 1 to {MAX_WINDOWS:,}. Change window.seconds, window.samples or "
            "window.stride."
        )
    predicting = settings.task == "prediction" and corpus.timed
    if not corpus.timed and settings.sampling == "around_onset":
        raise IctusError(f"dataset={corpus.name} has no onset times. Use window.sampling=all.")
    if settings.task == "prediction" and not corpus.timed and "preictal" not in corpus.classes:
        raise IctusError(f"dataset={corpus.name} has no onset times. Use window.task=detection.")
    if predicting and settings.sampling != "all":
        raise IctusError("window.task=prediction needs window.sampling=all.")
    labels = []
    for recording, count in zip(corpus.recordings, counts, strict=True):
        start_s = np.arange(count) * grid.stride / corpus.rate_hz
        start_s, end_s = (start_s + n / corpus.rate_hz for n in (grid.context, grid.length))
        if recording.window_labels is not None:
            if len(recording.window_labels) != count:
                raise IctusError(f"dataset={corpus.name} cannot be resampled: it is cut already.")
            labels.append(recording.window_labels)
        elif predicting:
            labels.append(_before_seizures(recording, corpus, start_s, end_s, settings))
        elif settings.sampling == "around_onset":
            labels.append(_around_onsets(recording, start_s, end_s))
        else:
            inside = in_seizure(recording, start_s, end_s, settings.label)
            labels.append(np.where(inside, corpus.positive, recording.label))
    return Windows(
        corpus,
        grid,
        np.concatenate([[0], np.cumsum(counts)]),
        np.concatenate(labels).astype(np.int64),
        ("interictal", "preictal") if predicting else corpus.classes,
        corpus.timed and not predicting and settings.sampling == "all",
    )


Times = NDArray[np.floating]
_SLACK = 1e-9


def in_seizure(recording: Recording, start_s: Times, end_s: Times, rule: str) -> NDArray[np.bool_]:
    """Return which windows are seizure. `rule` decides those that straddle an onset or an end."""
    if rule == "last":
        start_s, rule = end_s - 0.5 / recording.rate_hz, "any"
    share = np.zeros(len(start_s))
    for event in recording.events:
        overlap = np.minimum(end_s, event.end_s) - np.maximum(start_s, event.onset_s)
        share += overlap.clip(0) / (end_s - start_s)
    return share >= {"majority": 0.5 - _SLACK, "any": 1e-6, "all": 1 - _SLACK}[rule]


def _around_onsets(recording: Recording, start_s: Times, end_s: Times) -> NDArray[np.int64]:
    """Label as many whole windows before each onset as after it (Tăuțan et al., IV-A)."""
    labels = np.full(len(start_s), UNLABELLED)
    previous_end_s = 0.0
    for event in recording.events:
        before = np.flatnonzero((start_s >= previous_end_s) & (end_s <= event.onset_s + _SLACK))
        after = np.flatnonzero((start_s >= event.onset_s) & (end_s <= event.end_s + _SLACK))
        count = min(len(before), len(after))
        labels[before[len(before) - count :]] = 0
        labels[after[:count]] = 1
        previous_end_s = event.end_s
    return labels


def _before_seizures(
    recording: Recording, corpus: Corpus, start_s: Times, end_s: Times, settings: WindowSettings
) -> NDArray[np.int64]:
    """Label windows as preictal before an onset, or as interictal far from every seizure."""
    seizures = [(event.onset_s, event.end_s) for event in recording.events]
    if recording.patient is not None and recording.start_s is not None:
        for other in corpus.recordings:
            same = other is not recording and other.patient == recording.patient
            if same and other.start_s is not None:
                shift_s = other.start_s - recording.start_s
                seizures += [(e.onset_s + shift_s, e.end_s + shift_s) for e in other.events]
    labels = np.zeros(len(start_s), np.int64)
    for onset_s, over_s in seizures:
        labels[(end_s > onset_s - settings.gap_s) & (start_s < over_s + settings.gap_s)] = (
            UNLABELLED
        )
    for onset_s, _ in seizures:
        labels[(start_s >= onset_s - settings.horizon_s) & (end_s <= onset_s)] = 1
    for onset_s, over_s in seizures:
        labels[(end_s > onset_s) & (start_s < over_s)] = UNLABELLED
    return labels
