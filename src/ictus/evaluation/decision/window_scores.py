"""Hold a subset's scores, with the labels and times that choosing a decision rule needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.decision.alarms import Flags, WindowTiming
from ictus.evaluation.decision.vote import Scores
from ictus.evaluation.stretches import Stretch


@dataclass(frozen=True, eq=False)
class Timing:
    """Where windows lie in time, for the rules that are about events."""

    windows: WindowTiming
    context_s: float
    stretches: Callable[[], list[Stretch]]


@dataclass(frozen=True, eq=False)
class WindowScores:
    """The scores of some windows, with each window's label and patient."""

    scores: Scores
    truth: NDArray[np.int64]
    patient: NDArray[np.int64]
    run_starts: Flags
    positive: int
    timing: Timing | None = None
    """None where the windows have no time axis."""

    @staticmethod
    def join(parts: Sequence["WindowScores"]) -> "WindowScores":
        """Concatenate several folds' scores."""
        columns = zip(*((p.scores, p.truth, p.patient, p.run_starts) for p in parts), strict=True)
        scores, truth, patient, run_starts = map(np.concatenate, columns)
        timing = parts[0].timing and replace(
            parts[0].timing,
            stretches=lambda: [s for p in parts if p.timing for s in p.timing.stretches()],
        )
        return WindowScores(scores, truth, patient, run_starts, parts[0].positive, timing)
