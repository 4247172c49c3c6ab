"""Turn flagged windows into alarms: join close ones, drop short ones, and time them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.data.labels.marks import merge
from ictus.data.recording import Event
from ictus.features.windows import Grid

Flags = NDArray[np.bool_]
Runs = NDArray[np.int64]
"""Alarms × 2: the first window of each, and its last."""

WindowCount = int | NDArray[np.int64]

_SLACK_S = 1e-6


@dataclass(frozen=True)
class WindowTiming:
    """How far apart windows are, and how much time one flagged window puts under alarm."""

    stride_s: float
    span_s: float

    @classmethod
    def of(cls, grid: Grid, rate_hz: float) -> "WindowTiming":
        """Return the timing of the windows of `grid`."""
        return cls(grid.stride / rate_hz, _span(grid) / rate_hz)

    def parts(self, apart: WindowCount, gap_s: float) -> Any:
        """Return whether flagged windows this many strides apart belong to separate alarms."""
        return apart * self.stride_s - self.span_s > max(_SLACK_S, gap_s - _SLACK_S)

    def lasts(self, apart: WindowCount, least_s: float) -> Any:
        """Return whether an alarm whose ends are so many strides apart lasts `least_s`."""
        return apart * self.stride_s + self.span_s >= least_s - _SLACK_S


def _span(grid: Grid) -> int:
    return max(grid.length - grid.context, grid.stride)


def spanned_event(first: int, last: int, grid: Grid, rate_hz: float, end_s: float) -> Event:
    """Return the time that windows `first` to `last` span, in a recording that ends at `end_s`."""
    onset_s = (first * grid.stride + grid.context) / rate_hz
    over_s = (last * grid.stride + grid.context + _span(grid)) / rate_hz
    return Event(onset_s, min(over_s, end_s) - onset_s)


def detections(flags: Flags, grid: Grid, rate_hz: float, end_s: float) -> tuple[Event, ...]:
    """Return the events spanned by the flagged windows of a recording that ends at `end_s`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    return merge([spanned_event(first, stop - 1, grid, rate_hz, end_s) for first, stop in edges])


def raised_at_s(window: WindowCount, grid: Grid, rate_hz: float, lookahead_s: float) -> Any:
    """Return when a window can be decided: at its end, plus what the resampler reads ahead."""
    return (window * grid.stride + grid.length) / rate_hz + lookahead_s


def windows_at(events: Sequence[Event], grid: Grid, rate_hz: float) -> NDArray[np.int64]:
    """Return the window with which each detected event starts."""
    onsets = np.array([event.onset_s for event in events]) * rate_hz
    return np.round((onsets - grid.context) / grid.stride).astype(np.int64)


def raising_times_s(
    alarms: Sequence[Event], confirmed: Flags, grid: Grid, rate_hz: float, lookahead_s: float
) -> list[float]:
    """Return when a live stream raises each of the `alarms`: with its first `confirmed` window."""
    places = np.flatnonzero(confirmed)
    raising = places[np.searchsorted(places, windows_at(alarms, grid, rate_hz))]
    return list(raised_at_s(raising, grid, rate_hz, lookahead_s).tolist())


def flagged_runs(flags: Flags, run_starts: Flags) -> Runs:
    """Return the runs of consecutive flagged windows. None continues past one of `run_starts`."""
    follows = flags[:-1] & flags[1:] & ~run_starts[1:]
    firsts = np.flatnonzero(flags & ~np.append(False, follows))
    return np.stack([firsts, np.flatnonzero(flags & ~np.append(follows, False))], 1)


def merge_close(runs: Runs, stretch: NDArray[np.int64], timing: WindowTiming, gap_s: float) -> Runs:
    """Join alarms that touch, or are less than `gap_s` apart in one `stretch` of windows."""
    if not len(runs):
        return runs
    before, after = runs[:-1, 1], runs[1:, 0]
    parted = timing.parts(after - before, gap_s) | (stretch[before] != stretch[after])
    return np.stack([runs[np.append(True, parted), 0], runs[np.append(parted, True), 1]], 1)


def drop_short(runs: Runs, timing: WindowTiming, least_s: float) -> Runs:
    """Return the alarms that last `least_s` or more."""
    return np.asarray(runs[timing.lasts(runs[:, 1] - runs[:, 0], least_s)])


def postprocess_alarms(
    flags: Flags, run_starts: Flags, timing: WindowTiming, gap_s: float, least_s: float
) -> Flags:
    """Return the flags after filling gaps under `gap_s`, then dropping alarms under `least_s`."""
    if not (gap_s or least_s) or not flags.any():
        return flags
    runs = merge_close(flagged_runs(flags, run_starts), run_starts.cumsum(), timing, gap_s)
    runs, steps = drop_short(runs, timing, least_s), np.zeros(len(flags) + 1, np.int8)
    steps[runs[:, 0]] += 1
    steps[runs[:, 1] + 1] -= 1
    inside = steps[:-1].cumsum() > 0
    return inside if gap_s else inside & flags


def confirmed_windows(
    flags: Flags, run_starts: Flags, timing: WindowTiming, gap_s: float, least_s: float
) -> Flags:
    """Return the flagged windows by which their alarm has already lasted `least_s`."""
    if not least_s or not flags.any():
        return flags
    runs = merge_close(flagged_runs(flags, run_starts), run_starts.cumsum(), timing, gap_s)
    first = np.zeros(len(flags), np.int64)
    first[runs[:, 0]] = runs[:, 0]
    since_first = np.arange(len(flags)) - np.maximum.accumulate(first)
    return np.asarray(flags & timing.lasts(since_first, least_s))
