"""Hold a detector's result for one recording, and write it as TSV."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ictus.data.labels.marks import merge
from ictus.data.recording import Event
from ictus.detector.quality import QualityStretch
from ictus.evaluation.decision.vote import WindowPredictions
from ictus.evaluation.szcore import format_events

if TYPE_CHECKING:
    import mne

_SLACK_S = 1e-6


@dataclass(frozen=True, eq=False)
class DetectedEvent(Event):
    """A detected seizure. It compares equal to any event with the same times.

    Attributes:
        onset_s: The start of its first flagged window, in seconds.
        duration_s: How long it lasts, to the end of its last flagged window.
        channels: The channels that drove it.
        raised_s: The moment at which a live stream raises its alarm.
    """

    channels: tuple[str, ...] = ()
    raised_s: float = 0.0

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Event):
            return NotImplemented
        return (self.onset_s, self.duration_s) == (other.onset_s, other.duration_s)

    def __hash__(self) -> int:
        return hash((self.onset_s, self.duration_s))


@dataclass(frozen=True, eq=False)
class Detection:
    """The seizures that a detector found in one recording, and the time that it could not judge.

    Attributes:
        events: The seizures in order. Each has `onset_s`, `duration_s`, `end_s`, the `channels`
            that drove it, and `raised_s`, the moment at which a live stream raises its alarm.
        duration_s: The length of the recording in seconds, with any gaps.
        start_s: When each window starts.
        verdict: Each window's class (`predicted`), score (`vote`) and channel votes.
        started: The date and time at which the recording began, if its file says.
        channels: Those of the detector's channels that the recording could give.
        warnings: Sentences on what may make the result less reliable.
        quality: The stretches of missing or disturbed signal. Each has `kind`, `onset_s`,
            `duration_s`, `end_s` and `channels`. The kinds are `flat`, `saturated`, `calibration`,
            `interference`, `too_short` and `gap`.
        unjudged: The times with too little usable signal to rule a seizure out. Each has
            `onset_s`, `duration_s` and `end_s`.

    Example:
        >>> import ictus, numpy as np
        >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
        >>> results = ictus.train("name=baseline", "model=logistic", small)
        >>> detector = ictus.load_detector("baseline")
        >>> signal = np.zeros((len(detector.spec.channels), 30 * 256))
        >>> detection = detector.predict(signal, rate_hz=256)
        >>> [(stretch.kind, stretch.end_s) for stretch in detection.quality]
        [('flat', 30.0)]
        >>> detection.unjudged_s
        30.0
    """

    events: tuple[DetectedEvent, ...]
    duration_s: float
    start_s: NDArray[np.float64]
    verdict: WindowPredictions
    started: datetime | None = None
    channels: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    quality: tuple[QualityStretch, ...] = ()
    unjudged: tuple[Event, ...] = ()

    @property
    def unjudged_s(self) -> float:
        """How many seconds could not be judged."""
        return float(sum(span.duration_s for span in self.unjudged))

    @staticmethod
    def of_file(stretches: Sequence[tuple[float, "Detection"]]) -> "Detection":
        """Join the detections of a file's unbroken stretches, on the file's own clock.

        Args:
            stretches: Pairs of a stretch's offset in seconds and its detection.

        Returns:
            One detection, in which the gaps between the stretches count as not judged.
        """
        pairs = sorted(stretches, key=lambda pair: pair[0])
        channels, end_s = pairs[0][1].channels, 0.0
        events, quality, unjudged = [], [], []
        for offset_s, part in pairs:
            if offset_s > end_s + _SLACK_S:
                quality.append(QualityStretch("gap", end_s, offset_s - end_s, channels))
                unjudged.append(Event(end_s, offset_s - end_s))
            for event in part.events:
                onset_s, raised_s = offset_s + event.onset_s, offset_s + event.raised_s
                events.append(replace(event, onset_s=onset_s, raised_s=raised_s))
            quality += [stretch.shifted(offset_s) for stretch in part.quality]
            unjudged += [replace(s, onset_s=offset_s + s.onset_s) for s in part.unjudged]
            end_s = offset_s + part.duration_s
        columns = zip(*(vars(part.verdict).values() for _, part in pairs), strict=True)
        return Detection(
            tuple(events),
            end_s,
            np.concatenate([offset_s + part.start_s for offset_s, part in pairs]),
            WindowPredictions(*map(np.concatenate, columns)),
            channels=channels,
            quality=tuple(quality),
            unjudged=merge(unjudged),
        )

    def with_unjudged_warning(self) -> "Detection":
        """Return it with a further warning, if some of its time could not be judged."""
        if not self.unjudged:
            return self
        kinds = {
            stretch.kind.replace("_", " ")
            for stretch in self.quality
            if stretch.kind != "interference"
            and any(s.onset_s < stretch.end_s and stretch.onset_s < s.end_s for s in self.unjudged)
        }
        warning = (
            f"{round(self.unjudged_s, 1):.10g} s of {round(self.duration_s, 1):.10g} s "
            f"({self.unjudged_s / self.duration_s:.0%}) could not be judged "
            f"({', '.join(sorted(kinds))}), so a seizure in that time would be missed."
        )
        return replace(self, warnings=(*self.warnings, warning))

    def to_annotations(self) -> "mne.Annotations":
        """Return the events, for `set_annotations` of the `mne.io.Raw` that they were found in."""
        import mne

        onsets_s = [event.onset_s for event in self.events]
        return mne.Annotations(onsets_s, [event.duration_s for event in self.events], "sz")

    def tsv(self) -> str:
        """Return the events as SzCORE's TSV. An event's confidence is its highest window score.

        Without any event, the time that was judged is written as `bckg`. If none was, one `bckg`
        row of no duration remains, because SzCORE reads the recording's length from it.
        """
        confidences = []
        for event in self.events:
            times_s = [event.onset_s - _SLACK_S, event.end_s - _SLACK_S]
            first, last = np.searchsorted(self.start_s, times_s)
            confidences.append(float(self.verdict.vote[first:last].max()))
        channels = [event.channels for event in self.events]
        return format_events(
            self.events, self.duration_s, self.started, confidences, channels, self._judged()
        )

    def _judged(self) -> list[Event]:
        starts_s = [0.0, *(span.end_s for span in self.unjudged)]
        ends_s = [*(span.onset_s for span in self.unjudged), self.duration_s]
        spans = [Event(a, b - a) for a, b in zip(starts_s, ends_s, strict=True) if b - a >= 0.01]
        return spans or [Event(0.0, 0.0)]
