"""From each channel's class probabilities to one answer a window (Turner 2014, §4)."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from ictus.base.settings import Settings
from ictus.evaluation.alarms import Flags, WindowTiming, postprocess_alarms

Scores = NDArray[np.float32]
"""Windows × voting channels × classes. An absent channel's are NaN."""

Threshold = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, lt=1)]


class DecisionSettings(Settings):
    tau: PositiveInt | Share | Literal["auto"] = "auto"
    threshold: Threshold | Literal["auto"] = 0.5
    smoothing: NonNegativeInt | Literal["auto"] = 1
    min_duration_s: NonNegativeFloat | Literal["auto"] = 0.0
    merge_gap_s: NonNegativeFloat | Literal["auto"] = 0.0
    metric: Literal["f1", "balanced_accuracy", "event_f1"] = "f1"
    false_alarms_per_day: NonNegativeFloat | None = None
    per_recording: bool = False
    ensemble: bool = False

    @property
    def by_events(self) -> bool:
        """Whether events, and not windows, choose τ, the threshold and smoothing."""
        return self.metric == "event_f1" or self.false_alarms_per_day is not None

    @property
    def needs_events(self) -> bool:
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
    predicted: NDArray[np.int64]
    vote: NDArray[np.float32]
    """The τ-th highest seizure score among the channels: the window's own score."""
    channels: Flags
    """Windows × channels: which say seizure."""
    probabilities: NDArray[np.float32]
    """Windows × classes, averaged over the channels."""
    voters: NDArray[np.int16] = field(default_factory=lambda: np.empty(0, np.int16))
    """How many channels each window has; by default, all."""

    def __post_init__(self) -> None:
        if not len(self.voters):
            count, channels = self.channels.shape
            object.__setattr__(self, "voters", np.full(count, channels, np.int16))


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
    """Windows × channels: seizure against its strongest rival, so 0.5 is the plain argmax."""
    if scores.shape[2] == 2:
        return scores[:, :, positive]
    rival = np.delete(scores, positive, 2).max(2)
    return scores[:, :, positive] / (scores[:, :, positive] + rival)


def quorum(
    share: float | NDArray[np.floating], channels: int | NDArray[np.int16]
) -> NDArray[np.int64]:
    """How many channels make up a share: the nearest number, and at least one."""
    return np.maximum(1, np.floor(np.multiply(share, channels) + 0.5)).astype(np.int64)


class ChannelVotes:
    """Each window's seizure scores in order. Where channels are absent, τ keeps its share."""

    def __init__(self, seizure: NDArray[np.float32]) -> None:
        self._ranked = np.sort(seizure, 1)  # NaN sorts last
        self.voters = (~np.isnan(seizure)).sum(1, np.int16)
        self.whole = bool((self.voters == seizure.shape[1]).all())

    def vote(self, tau: int) -> NDArray[np.float32]:
        if self.whole:
            return self._ranked[:, -tau].copy()
        place = self.voters - quorum(tau / self._ranked.shape[1], self.voters)
        return self._ranked[np.arange(len(place)), place]


def decide(
    scores: Scores, run_starts: Flags, rule: Rule, positive: int, pace: WindowTiming | None = None
) -> WindowPredictions:
    """A window is a seizure when at least τ channels reach the threshold.

    With a `pace`, alarms are then joined over short gaps, and the short ones are dropped.
    """
    scores = smooth(scores, run_starts, rule.smoothing)
    seizure = seizure_scores(scores, positive)
    ballot = ChannelVotes(seizure)
    vote = ballot.vote(rule.tau)
    probabilities = scores.mean(1) if ballot.whole else np.nanmean(scores, 1)
    otherwise = np.where(np.arange(scores.shape[2]) == positive, -1, probabilities).argmax(1)
    threshold = np.float32(rule.threshold)
    flags = vote >= threshold
    if pace:
        flags = postprocess_alarms(flags, run_starts, pace, rule.merge_gap_s, rule.min_duration_s)
    predicted = np.where(flags, positive, otherwise)
    return WindowPredictions(predicted, vote, seizure >= threshold, probabilities, ballot.voters)
