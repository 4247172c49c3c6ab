"""Writing SzCORE's TSV, and scoring two such files or two trees of them.

The scores are those of the `szcore-evaluation` package, version 0.0.7.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from statistics import fmean, pstdev

from ictus.base.errors import IctusError
from ictus.data.labels.formats.bids_events import EventsFile, read_events, subject_of
from ictus.data.labels.marks import OVERRUN_S, Mark, checked_events, merge
from ictus.data.recording import Event
from ictus.evaluation.events import EventCounts, count_events, event_metrics
from ictus.evaluation.szcore_pairs import Pair, pair_trees

MAX_RECORDING_DAYS = 100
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
) -> str:
    """The TSV of one recording, with a single `bckg` row if it has no seizure."""
    began = "n/a" if start is None else start.strftime("%Y-%m-%d %H:%M:%S")
    tail = f"n/a\t{began}\t{duration_s:.2f}\n"
    if not events:
        return f"{_HEADER}0.00\t{duration_s:.2f}\tbckg\tn/a\t{tail}"
    sureness = ["n/a"] * len(events) if confidences is None else [f"{c:.2f}" for c in confidences]
    rows = []
    for event, confidence in sorted(zip(events, sureness, strict=True)):
        # Rounding both ends keeps the last event inside the rounded recording.
        onset_s, end_s = round(event.onset_s, 2), round(event.end_s, 2)
        rows.append(f"{onset_s:.2f}\t{max(end_s - onset_s, 0.01):.2f}\tsz\t{confidence}\t{tail}")
    return _HEADER + "".join(rows)


@dataclass
class SzcoreMetrics:
    """Each patient's counts, for the hypothesis and for the two constant answers."""

    patients: dict[str, EventCounts] = field(default_factory=dict)
    always: dict[str, EventCounts] = field(default_factory=dict)
    never: dict[str, EventCounts] = field(default_factory=dict)
    samples: dict[str, dict[str, EventCounts]] = field(default_factory=dict)
    """Under the name of each of those three, its counts of seconds in place of events."""
    oddities: list[str] = field(default_factory=list)


def mean_metrics(patients: Iterable[EventCounts]) -> dict[str, float]:
    """Each score's unweighted mean over the patients for whom it is defined."""
    return {key: fmean(own) if own else math.nan for key, own in _defined(patients).items()}


def official_results(patients: Iterable[EventCounts]) -> dict[str, float]:
    """The means and their standard deviations, under the names of SzCORE's own scorer."""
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


def score_paths(reference: Path, hypothesis: Path) -> SzcoreMetrics:
    """Score two TSV files, or two folders of them."""
    for path in (reference, hypothesis):
        if not path.exists():
            raise IctusError(f"{path} does not exist. Name a TSV file or a BIDS folder.")
    if reference.is_dir() != hypothesis.is_dir():
        raise IctusError(
            f"Of {reference} and {hypothesis}, only one is a folder. "
            "Give two TSV files or two BIDS folders."
        )
    scores = SzcoreMetrics()
    if reference.is_dir():
        pairs = pair_trees(reference, hypothesis, scores.oddities)
    else:
        pairs = [Pair(subject_of(reference) or reference.stem, reference, hypothesis)]
    for pair in pairs:
        _add(scores, pair.patient, *_read(pair, scores.oddities))
    return scores


def _read(pair: Pair, oddities: list[str]) -> tuple[Sequence[Event], Sequence[Event], int]:
    """The seizures, the alarms and the recording's length, all in whole seconds."""
    truth = read_events(pair.reference)
    answer = read_events(pair.hypothesis) if pair.hypothesis else EventsFile((), None, ())
    oddities += [*truth.oddities, *answer.oddities]
    duration_s = answer.duration_s if truth.duration_s is None else truth.duration_s
    if duration_s is None:
        raise IctusError(
            f"{pair.reference} states no recordingDuration. Add that column, in seconds, "
            "and a bckg row if there is no seizure."
        )
    if not 0 <= duration_s <= MAX_RECORDING_DAYS * 86_400:
        raise IctusError(
            f"{pair.reference}: recordingDuration {duration_s:g} is not between 0 and "
            f"{MAX_RECORDING_DAYS} days. Give it in seconds."
        )
    alarms, stated_s = answer.marks, duration_s if answer.duration_s is None else answer.duration_s
    differ = (
        f"recordingDuration is {duration_s:.10g} in {pair.reference} but {stated_s:.10g} in "
        f"{pair.hypothesis}"
    )
    if pair.official and int(stated_s) != int(duration_s):
        oddities.append(f"{differ}, so SzCORE's rules count none of its detections")
        alarms = ()
    elif abs(stated_s - duration_s) > OVERRUN_S:
        raise IctusError(f"{differ}. Check that both describe the same recording.")
    for mark in (*truth.marks, *alarms):
        if not pair.official or not 0 <= mark.onset_s < mark.end_s:
            checked_events([mark], "its recording", duration_s)
        elif mark.end_s > duration_s + OVERRUN_S:
            oddities.append(f"{mark.where}: what lies after the recording's end is not scored")
    seconds = int(duration_s)
    return _in_seconds(truth.marks, seconds), _in_seconds(alarms, seconds), seconds


def _in_seconds(marks: Iterable[Mark], seconds: int) -> tuple[Event, ...]:
    """SzCORE's masks have one value a second, and round both ends of an event down."""
    spans = ((int(mark.onset_s), min(int(mark.end_s), seconds)) for mark in marks)
    return merge(Event(first, end - first) for first, end in spans if first < end)


def _add(
    scores: SzcoreMetrics,
    patient: str,
    seizures: Sequence[Event],
    found: Sequence[Event],
    seconds: int,
) -> None:
    for name, alarms in (("patients", found), ("always", (Event(0, seconds),)), ("never", ())):
        counts = count_events(seizures, alarms, seconds)
        false_s, seizure_s = round(counts.flagged_s), seconds - round(counts.calm_s)
        caught_s = round(sum(alarm.duration_s for alarm in alarms)) - false_s
        for totals, own in (
            (getattr(scores, name), counts),
            (
                scores.samples.setdefault(name, {}),
                EventCounts(caught_s, false_s, seizure_s, seconds),
            ),
        ):
            totals[patient] = totals.get(patient, EventCounts()) + own
