"""From each channel's class probabilities to one answer a window (Turner 2014, §4)."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt, PositiveInt

from ictus.base.settings import Settings

Scores = NDArray[np.float32]
"""Windows × voting channels × classes."""

Flags = NDArray[np.bool_]
Threshold = Annotated[float, Field(ge=0, le=1)]


class DecisionSettings(Settings):
    tau: PositiveInt | Literal["auto"] = "auto"
    threshold: Threshold | Literal["auto"] = 0.5
    smoothing: NonNegativeInt | Literal["auto"] = 1
    metric: Literal["f1", "balanced_accuracy"] = "f1"
    per_recording: bool = False


class Rule(Settings):
    """A decision with nothing left to choose."""

    tau: PositiveInt
    threshold: Threshold
    smoothing: PositiveInt


@dataclass(frozen=True, eq=False)
class Verdict:
    predicted: NDArray[np.int64]
    vote: NDArray[np.float32]
    """The τ-th highest seizure score among the channels: the window's own score."""
    channels: Flags
    """Windows × channels: which say seizure."""
    probabilities: NDArray[np.float32]
    """Windows × classes, averaged over the channels."""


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


def decide(scores: Scores, run_starts: Flags, rule: Rule, positive: int) -> Verdict:
    """A window is a seizure when at least τ channels reach the threshold."""
    scores = smooth(scores, run_starts, rule.smoothing)
    seizure = seizure_scores(scores, positive)
    vote = np.sort(seizure, 1)[:, -rule.tau]
    probabilities = scores.mean(1)
    otherwise = np.where(np.arange(scores.shape[2]) == positive, -1, probabilities).argmax(1)
    threshold = np.float32(rule.threshold)
    predicted = np.where(vote >= threshold, positive, otherwise)
    return Verdict(predicted, vote, seizure >= threshold, probabilities)
