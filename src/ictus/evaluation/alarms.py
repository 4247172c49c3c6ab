"""From flagged windows to alarms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictus.data.labels.marks import merge
from ictus.data.recording import Event
from ictus.features.windows import Grid

Flags = NDArray[np.bool_]
Runs = NDArray[np.int64]
"""Alarms × 2: the first window of each, and its last."""

_SLACK_S = 1e-6


@dataclass(frozen=True)
class WindowTiming:
    stride_s: float
    span_s: float
    """How much time one flagged window puts under alarm."""

    @classmethod
    def of(cls, grid: Grid, rate_hz: float) -> "WindowTiming":
        return cls(grid.stride / rate_hz, _span(grid) / rate_hz)


def _span(grid: Grid) -> int:
    return max(grid.length - grid.context, grid.stride)


def detections(flags: Flags, grid: Grid, rate_hz: float, end_s: float) -> tuple[Event, ...]:
    """The events spanned by the flagged windows of a recording that ends at `end_s`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    times_s = ((edges - [0, 1]) * grid.stride + grid.context + [0, _span(grid)]) / rate_hz
    return merge(
        [Event(onset_s, min(over_s, end_s) - onset_s) for onset_s, over_s in times_s.tolist()]
    )


def flagged_runs(flags: Flags, run_starts: Flags) -> Runs:
    follows = flags[:-1] & flags[1:] & ~run_starts[1:]
    firsts = np.flatnonzero(flags & ~np.append(False, follows))
    return np.stack([firsts, np.flatnonzero(flags & ~np.append(follows, False))], 1)


def merge_close(runs: Runs, stretch: NDArray[np.int64], pace: WindowTiming, gap_s: float) -> Runs:
    """Join alarms that touch, or are less than `gap_s` apart in one `stretch` of windows."""
    if not len(runs):
        return runs
    before, after = runs[:-1, 1], runs[1:, 0]
    apart_s = (after - before) * pace.stride_s - pace.span_s
    parted = (apart_s > max(_SLACK_S, gap_s - _SLACK_S)) | (stretch[before] != stretch[after])
    return np.stack([runs[np.append(True, parted), 0], runs[np.append(parted, True), 1]], 1)


def drop_short(runs: Runs, pace: WindowTiming, least_s: float) -> Runs:
    return runs[(runs[:, 1] - runs[:, 0]) * pace.stride_s + pace.span_s >= least_s - _SLACK_S]


def postprocess_alarms(
    flags: Flags, run_starts: Flags, pace: WindowTiming, gap_s: float, least_s: float
) -> Flags:
    """The flags after filling gaps shorter than `gap_s`, then dropping alarms under `least_s`."""
    if not (gap_s or least_s) or not flags.any():
        return flags
    runs = merge_close(flagged_runs(flags, run_starts), run_starts.cumsum(), pace, gap_s)
    runs, steps = drop_short(runs, pace, least_s), np.zeros(len(flags) + 1, np.int8)
    steps[runs[:, 0]] += 1
    steps[runs[:, 1] + 1] -= 1
    inside = steps[:-1].cumsum() > 0
    return inside if gap_s else inside & flags
