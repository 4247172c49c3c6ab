"""Writing SzCORE's TSV, and scoring two such files or two trees of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.bids import by_recording, raw_files
from ictus.data.folders import listed
from ictus.data.labels.events_tsv import read_events, subject_of
from ictus.data.labels.marks import OVERRUN_S, checked_events
from ictus.data.recording import Event
from ictus.evaluation.events import EventCounts, count_events, event_metrics

MAX_RECORDING_DAYS = 100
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
class Scores:
    """Each patient's counts, for the hypothesis and for the two constant answers."""

    patients: dict[str, EventCounts] = field(default_factory=dict)
    always: dict[str, EventCounts] = field(default_factory=dict)
    never: dict[str, EventCounts] = field(default_factory=dict)
    oddities: list[str] = field(default_factory=list)


def mean_metrics(patients: Iterable[EventCounts]) -> dict[str, float]:
    """Each score's unweighted mean over the patients for whom it is defined."""
    each = [event_metrics(counts) for counts in patients]
    means = {}
    for key in event_metrics(EventCounts()):
        defined = [metrics[key] for metrics in each if not math.isnan(metrics[key])]
        means[key] = sum(defined) / len(defined) if defined else math.nan
    return means


def score_paths(reference: Path, hypothesis: Path) -> Scores:
    """Score two TSV files, or two folders whose files are paired by name."""
    for path in (reference, hypothesis):
        if not path.exists():
            raise IctusError(f"{path} does not exist. Name a TSV file or a BIDS folder.")
    if reference.is_dir() != hypothesis.is_dir():
        raise IctusError(
            f"Of {reference} and {hypothesis}, only one is a folder. "
            "Give two TSV files or two BIDS folders."
        )
    scores = Scores()
    if not reference.is_dir():
        _add(scores, subject_of(reference) or reference.stem, reference, hypothesis)
        return scores
    truths, answers = _tree(reference), _tree(hypothesis)
    if missing := [path.name for key, path in truths.items() if key not in answers]:
        raise IctusError(
            f"{hypothesis} lacks {listed(missing)}. "
            "Every reference file needs an answer; one without seizures has a single bckg row."
        )
    if extra := [path.name for key, path in answers.items() if key not in truths]:
        scores.oddities.append(f"not scored, for want of a reference: {listed(extra)}")
    for key, path in truths.items():
        inner = path.relative_to(reference)
        _add(scores, subject_of(inner) or inner.parent.as_posix(), path, answers[key])
    return scores


def _tree(root: Path) -> dict[str, Path]:
    tables = raw_files(root, (".tsv",))
    # BIDS keeps other tables beside the events; a folder of predictions holds nothing else.
    events = [path for path in tables if path.stem.endswith("_events")] or tables
    if not events:
        raise IctusError(f"{root} holds no _events.tsv files. Name the top of a BIDS tree.")
    return by_recording(events)


def _add(scores: Scores, patient: str, reference: Path, hypothesis: Path) -> None:
    truth, answer = read_events(reference), read_events(hypothesis)
    duration_s = answer.duration_s if truth.duration_s is None else truth.duration_s
    if duration_s is None:
        raise IctusError(
            f"{reference} states no recordingDuration. Add that column, in seconds, "
            "and a bckg row if there is no seizure."
        )
    if not 0 <= duration_s <= MAX_RECORDING_DAYS * 86_400:
        raise IctusError(
            f"{reference}: recordingDuration {duration_s:g} is not between 0 and "
            f"{MAX_RECORDING_DAYS} days. Give it in seconds."
        )
    if answer.duration_s is not None and abs(answer.duration_s - duration_s) > OVERRUN_S:
        raise IctusError(
            f"recordingDuration is {duration_s:g} in {reference} but {answer.duration_s:g} in "
            f"{hypothesis}. Check that both describe the same recording."
        )
    seizures = checked_events(truth.marks, "its recording", duration_s)
    for totals, alarms in (
        (scores.patients, checked_events(answer.marks, "its recording", duration_s)),
        (scores.always, (Event(0.0, duration_s),)),
        (scores.never, ()),
    ):
        counts = count_events(seizures, alarms, duration_s)
        totals[patient] = totals.get(patient, EventCounts()) + counts
    scores.oddities += [*truth.oddities, *answer.oddities]
