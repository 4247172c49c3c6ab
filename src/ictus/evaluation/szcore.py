"""Write SzCORE's TSV, and add up scores as the `szcore-evaluation` package (0.0.7) does."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from statistics import fmean, pstdev

from ictus.data.recording import Event
from ictus.evaluation.events import EventCounts, count_events, event_metrics

_OFFICIAL_NAMES = {
    "sensitivity": "event_sensitivity",
    "precision": "event_precision",
    "f1": "event_f1",
    "fpRate": "false_alarms_per_day",
}
_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


def format_events(
    events: Sequence[Event],
    duration_s: float,
    start: datetime | None = None,
    confidences: Sequence[float] | None = None,
    channels: Sequence[Sequence[str]] | None = None,
    judged: Sequence[Event] | None = None,
) -> str:
    """Return the TSV of one recording.

    Without a seizure, it has a `bckg` row for each `judged` time, by default the whole recording.
    """
    began = "n/a" if start is None else start.strftime("%Y-%m-%d %H:%M:%S")
    tail = f"{began}\t{duration_s:.2f}\n"
    rows = []
    if not events:
        for span in judged or [Event(0.0, duration_s)]:
            rows.append(f"{span.onset_s:.2f}\t{span.duration_s:.2f}\tbckg\tn/a\tn/a\t{tail}")
    for index in sorted(range(len(events)), key=lambda index: events[index].onset_s):
        confidence = f"{confidences[index]:.2f}" if confidences else "n/a"
        names = ",".join(channels[index]) if channels and channels[index] else "n/a"
        # Rounding both ends keeps the last event inside the rounded recording.
        onset_s, end_s = round(events[index].onset_s, 2), round(events[index].end_s, 2)
        length_s = max(end_s - onset_s, 0.01)
        rows.append(f"{onset_s:.2f}\t{length_s:.2f}\tsz\t{confidence}\t{names}\t{tail}")
    return _HEADER + "".join(rows)


@dataclass
class SzcoreMetrics:
    """Each patient's counts, for the detections and for the two trivial baselines."""

    patients: dict[str, EventCounts] = field(default_factory=dict)
    always: dict[str, EventCounts] = field(default_factory=dict)
    never: dict[str, EventCounts] = field(default_factory=dict)
    samples: dict[str, dict[str, EventCounts]] = field(default_factory=dict)
    """Under the name of each of those three, its counts of seconds in place of events."""
    notes: list[str] = field(default_factory=list)
    """What was noticed in the files, such as those that are missing."""

    def add(
        self, patient: str, seizures: Sequence[Event], detected: Sequence[Event], seconds: int
    ) -> None:
        """Add one recording, whose events are timed in whole seconds."""
        for name, alarms in (
            ("patients", detected),
            ("always", [Event(0, seconds)]),
            ("never", []),
        ):
            counts = count_events(seizures, alarms, seconds)
            false_s, seizure_s = round(counts.flagged_s), seconds - round(counts.seizure_free_s)
            caught_s = round(sum(alarm.duration_s for alarm in alarms)) - false_s
            by_second = EventCounts(caught_s, false_s, seizure_s, seconds)
            events, samples = getattr(self, name), self.samples.setdefault(name, {})
            events[patient] = events.get(patient, EventCounts()) + counts
            samples[patient] = samples.get(patient, EventCounts()) + by_second


def mean_metrics(patients: Iterable[EventCounts]) -> dict[str, float]:
    """Return each score's unweighted mean over the patients for whom it is defined."""
    return {
        key: fmean(values) if values else math.nan for key, values in _defined(patients).items()
    }


def official_results(patients: Iterable[EventCounts]) -> dict[str, float]:
    """Return the means and their standard deviations, under the names of SzCORE's own scorer."""
    defined, results = _defined(patients), {}
    for name, key in _OFFICIAL_NAMES.items():
        results[name] = fmean(defined[key]) if defined[key] else math.nan
        results[f"{name}_std"] = pstdev(defined[key]) if defined[key] else math.nan
    return results


def _defined(patients: Iterable[EventCounts]) -> dict[str, list[float]]:
    each = [event_metrics(counts) for counts in patients]
    return {
        key: [metrics[key] for metrics in each if not math.isnan(metrics[key])]
        for key in event_metrics(EventCounts())
    }
