"""Turn each channel's class probabilities into one answer a window (Turner 2014, §4)."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from ictus.base.settings import Settings
from ictus.evaluation.decision.alarms import (
    Flags,
    WindowTiming,
    confirmed_windows,
    postprocess_alarms,
)

Scores = NDArray[np.float32]
"""Windows × voting channels × classes. An absent channel's are NaN."""

Threshold = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, lt=1)]


class DecisionSettings(Settings):
    """The `decision` section of a config. Values that are `auto` are chosen on validation."""

    tau: PositiveInt | Share | Literal["auto"] = "auto"
    threshold: Threshold | Literal["auto"] = 0.5
    smoothing: NonNegativeInt | Literal["auto"] = 1
    min_duration_s: NonNegativeFloat | Literal["auto"] = 0.0
    merge_gap_s: NonNegativeFloat | Literal["auto"] = 0.0
    metric: Literal["f1", "balanced_accuracy", "event_f1"] = "f1"
    false_alarms_per_day: NonNegativeFloat | None = None
    per_recording: bool = False
    ensemble: bool = False
    calibration: Literal["fold", "pooled"] = "fold"

    @property
    def by_events(self) -> bool:
        """Whether events, and not windows, choose τ, the threshold and smoothing."""
        return self.metric == "event_f1" or self.false_alarms_per_day is not None

    @property
    def needs_events(self) -> bool:
        """Whether any value is chosen by scoring events."""
        return self.by_events or "auto" in (self.min_duration_s, self.merge_gap_s)


class Rule(Settings):
    """A decision with nothing left to choose."""

    tau: PositiveInt
    threshold: Threshold
    smoothing: PositiveInt
    min_duration_s: NonNegativeFloat = 0.0
    merge_gap_s: NonNegativeFloat = 0.0


@dataclass(frozen=True, eq=False)
class WindowPredictions:
    """The decision on each of some windows, with the scores behind it."""

    predicted: NDArray[np.int64]
    vote: NDArray[np.float32]
    """The τ-th highest seizure score among the channels: the window's own score."""
    channels: Flags
    """Windows × channels: which say seizure."""
    probabilities: NDArray[np.float32]
    """Windows × classes, averaged over the channels."""
    voters: NDArray[np.int16] = field(default_factory=lambda: np.empty(0, np.int16))
    """How many channels each window has; by default, all."""
    confirmed: Flags = field(default_factory=lambda: np.empty(0, bool))
    """Which windows would raise an alarm live: flagged ones, once their alarm has lasted enough."""

    def __post_init__(self) -> None:
        if not len(self.voters):
            count, channels = self.channels.shape
            object.__setattr__(self, "voters", np.full(count, channels, np.int16))
        if not len(self.confirmed):
            object.__setattr__(self, "confirmed", np.ones(len(self.predicted), bool))


def smooth(scores: Scores, run_starts: Flags, span: int) -> Scores:
    """Average each window with the `span - 1` before it in its run. The future plays no part."""
    if span <= 1 or not len(scores):
        return scores
    out = np.empty_like(scores)
    firsts = np.flatnonzero(run_starts)
    for first, last in zip(firsts, [*firsts[1:], len(scores)], strict=True):
        total = scores[first:last].cumsum(0, np.float64)
        total[span:] -= total[:-span].copy()
        out[first:last] = total / np.arange(1, last - first + 1).clip(max=span)[:, None, None]
    return out


def seizure_scores(scores: Scores, positive: int) -> NDArray[np.float32]:
    """Return windows × channels of seizure against the likeliest other class. 0.5 is a tie."""
    if scores.shape[2] == 2:
        return scores[:, :, positive]
    other = np.delete(scores, positive, 2).max(2)
    return scores[:, :, positive] / (scores[:, :, positive] + other)


def quorum(
    share: float | NDArray[np.floating], channels: int | NDArray[np.int16]
) -> NDArray[np.int64]:
    """Return how many channels make up a share: the nearest number, and at least one."""
    return np.maximum(1, np.floor(np.multiply(share, channels) + 0.5)).astype(np.int64)


class ChannelVotes:
    """Sorts each window's seizure scores. Where channels are absent, τ keeps its share."""

    def __init__(self, seizure: NDArray[np.float32]) -> None:
        self._ranked = np.sort(seizure, 1)  # NaN sorts last
        self.voters = (~np.isnan(seizure)).sum(1, np.int16)
        self.whole = bool((self.voters == seizure.shape[1]).all())

    def vote(self, tau: int) -> NDArray[np.float32]:
        """Return each window's τ-th highest score."""
        if self.whole:
            return self._ranked[:, -tau].copy()
        place = self.voters - quorum(tau / self._ranked.shape[1], self.voters)
        return self._ranked[np.arange(len(place)), place]


def decide(
    scores: Scores, run_starts: Flags, rule: Rule, positive: int, timing: WindowTiming | None = None
) -> WindowPredictions:
    """Decide each window. It is a seizure when at least τ channels reach the threshold.

    With a `timing`, alarms are then joined over short gaps, and the short ones are dropped.
    """
    scores = smooth(scores, run_starts, rule.smoothing)
    seizure = seizure_scores(scores, positive)
    votes = ChannelVotes(seizure)
    vote = votes.vote(rule.tau)
    probabilities = scores.mean(1) if votes.whole else np.nanmean(scores, 1)
    otherwise = np.where(np.arange(scores.shape[2]) == positive, -1, probabilities).argmax(1)
    threshold = np.float32(rule.threshold)
    flags = confirmed = vote >= threshold
    if timing:
        limits_s = (rule.merge_gap_s, rule.min_duration_s)
        confirmed = confirmed_windows(flags, run_starts, timing, *limits_s)
        flags = postprocess_alarms(flags, run_starts, timing, *limits_s)
    predicted = np.where(flags, positive, otherwise)
    return WindowPredictions(
        predicted, vote, seizure >= threshold, probabilities, votes.voters, confirmed
    )
