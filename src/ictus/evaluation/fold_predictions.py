"""Pair one fold's decisions with its validation or test windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.data.conditioning import lookahead_s
from ictus.data.recording import Event
from ictus.evaluation.decision.alarms import Flags, WindowTiming, detections, raising_times_s
from ictus.evaluation.decision.vote import Rule, Scores, WindowPredictions, decide
from ictus.evaluation.decision.window_scores import Timing, WindowScores
from ictus.evaluation.stretches import Stretch, clip_events, stretches
from ictus.features.windows import Rows, Windows


@dataclass(frozen=True, eq=False)
class FoldPredictions:
    """One fold's decisions on some windows."""

    fold: str
    rows: Rows
    decisions: WindowPredictions
    imported_alarms: Mapping[int, Sequence[Event]] | None = None
    """An outside method's detections in each recording. Its windows have NaN for their scores."""

    def select(self, which: NDArray[Any] | slice) -> "FoldPredictions":
        """Return the decisions on some of the windows, chosen by a mask, positions or a slice."""
        decisions = WindowPredictions(*(column[which] for column in vars(self.decisions).values()))
        return FoldPredictions(self.fold, self.rows[which], decisions, self.imported_alarms)

    def alarms(self, windows: Windows, stretch: Stretch) -> tuple[Event, ...]:
        """Return the alarms in one of the `stretches` of these rows, timed from its start."""
        if self.imported_alarms is not None:
            events = self.imported_alarms[stretch.recording]
            return clip_events(events, stretch.begin_s, stretch.begin_s + stretch.duration_s)
        flags = self.decisions.predicted[stretch.part] == windows.corpus.positive
        return detections(flags, windows.grid, windows.corpus.rate_hz, stretch.duration_s)

    def raised_s(
        self, windows: Windows, stretch: Stretch, alarms: Sequence[Event]
    ) -> list[float] | None:
        """Return when a stream raises each of the stretch's `alarms`. Imported ones do not say."""
        if self.imported_alarms is not None:
            return None
        return raised_in(windows, stretch.recording, alarms, self.decisions.confirmed[stretch.part])

    @staticmethod
    def join(parts: Sequence["FoldPredictions"]) -> "FoldPredictions":
        """Concatenate several folds' decisions, under the first one's name."""
        columns = zip(*(vars(part.decisions).values() for part in parts), strict=True)
        rows = np.concatenate([part.rows for part in parts])
        return FoldPredictions(
            parts[0].fold, rows, WindowPredictions(*map(np.concatenate, columns))
        )


def raised_in(
    windows: Windows, recording: int, alarms: Sequence[Event], confirmed: Flags
) -> list[float]:
    """Return when a stream raises each alarm of consecutive windows of a recording."""
    rate_hz = windows.corpus.rate_hz
    wait_s = lookahead_s(windows.corpus.recordings[recording].rate_hz, rate_hz)
    return raising_times_s(alarms, confirmed, windows.grid, rate_hz, wait_s)


def label_scores(
    windows: Windows, rows: Rows, scores: Scores, *, pool: bool
) -> tuple[Rows, WindowScores]:
    """Pair scores with their labels. `pool` averages each recording into its first window."""
    if pool:
        firsts = np.flatnonzero(np.diff(windows.recording[rows], prepend=-1))
        counts = np.diff(firsts, append=len(rows)).astype(np.float32)
        rows, scores = rows[firsts], np.add.reduceat(scores, firsts)
        scores /= counts[:, None, None]
    labels, patient = windows.labels[rows], windows.patient[rows]
    scored = WindowScores(
        scores, labels, patient, windows.run_starts(rows), windows.corpus.positive
    )
    if pool or windows.corpus.window_samples:
        return rows, scored
    timing = WindowTiming.of(windows.grid, windows.corpus.rate_hz)
    context_s = windows.grid.context / windows.corpus.rate_hz
    return rows, replace(
        scored, timing=Timing(timing, context_s, partial(stretches, windows, rows))
    )


def apply_rule(fold: str, rows: Rows, scored: WindowScores, rule: Rule) -> FoldPredictions:
    """Turn the scores of `rows` into decisions."""
    timing = scored.timing.windows if scored.timing else None
    decisions = decide(scored.scores, scored.run_starts, rule, scored.positive, timing)
    return FoldPredictions(fold, rows, decisions)
