"""A detector's answer for one recording."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ictus.data.recording import Event
from ictus.evaluation.szcore import format_events
from ictus.evaluation.vote import Verdict


@dataclass(frozen=True, eq=False)
class Detection:
    events: tuple[Event, ...]
    duration_s: float
    start_s: NDArray[np.float64]
    """When each window starts."""
    verdict: Verdict
    """Each window's class, score and channel votes."""
    started: datetime | None = None
    channels: tuple[str, ...] = ()
    """Those of the detector's that the recording could give."""
    warnings: tuple[str, ...] = ()

    def tsv(self) -> str:
        """The events in SzCORE's format. An event's confidence is its highest window score."""
        confidences = []
        for event in self.events:
            first, last = np.searchsorted(self.start_s, [event.onset_s - 1e-6, event.end_s - 1e-6])
            confidences.append(float(self.verdict.vote[first:last].max()))
        return format_events(self.events, self.duration_s, self.started, confidences)
