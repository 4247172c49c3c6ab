"""A detector's answer for one recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ictus.data.recording import Event
from ictus.evaluation.szcore import format_events
from ictus.evaluation.vote import WindowPredictions

if TYPE_CHECKING:
    import mne


@dataclass(frozen=True, eq=False)
class Detection:
    events: tuple[Event, ...]
    duration_s: float
    start_s: NDArray[np.float64]
    """When each window starts."""
    verdict: WindowPredictions
    """Each window's class, score and channel votes."""
    started: datetime | None = None
    channels: tuple[str, ...] = ()
    """Those of the detector's that the recording could give."""
    warnings: tuple[str, ...] = ()

    @staticmethod
    def of_file(stretches: Sequence[tuple[float, "Detection"]]) -> "Detection":
        """Those of a file's unbroken stretches, each with its offset, on the file's own clock."""
        offsets_s, parts = zip(*sorted(stretches, key=lambda pair: pair[0]), strict=True)
        pairs = list(zip(offsets_s, parts, strict=True))
        columns = zip(*(vars(part.verdict).values() for part in parts), strict=True)
        return Detection(
            tuple(Event(at + e.onset_s, e.duration_s) for at, part in pairs for e in part.events),
            offsets_s[-1] + parts[-1].duration_s,
            np.concatenate([at + part.start_s for at, part in pairs]),
            WindowPredictions(*map(np.concatenate, columns)),
            channels=parts[0].channels,
        )

    def to_annotations(self) -> "mne.Annotations":
        """The events, for `set_annotations` of the `mne.io.Raw` that they were found in."""
        import mne

        onsets_s = [event.onset_s for event in self.events]
        return mne.Annotations(onsets_s, [event.duration_s for event in self.events], "sz")

    def tsv(self) -> str:
        """The events in SzCORE's format. An event's confidence is its highest window score."""
        confidences = []
        for event in self.events:
            first, last = np.searchsorted(self.start_s, [event.onset_s - 1e-6, event.end_s - 1e-6])
            confidences.append(float(self.verdict.vote[first:last].max()))
        return format_events(self.events, self.duration_s, self.started, confidences)
