"""Summarise what a corpus holds, and what looks wrong in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from textwrap import shorten

import numpy as np

from ictus.data.identity import find_copies
from ictus.data.notes import Note, Topic, grouped
from ictus.data.recording import UNLABELLED, Corpus, Recording
from ictus.data.signals.checks import probe
from ictus.data.text import printable


@dataclass(frozen=True)
class Totals:
    """The size of a corpus, or of one patient's part of it."""

    recordings: int
    hours: float
    seizures: int
    """Timed events, or in a corpus without them the recordings that hold the positive class."""
    seizure_seconds: float


@dataclass(frozen=True)
class DatasetSummary:
    """All that `ictus data check` reports."""

    totals: Totals
    by_patient: dict[str, Totals]
    class_seconds: dict[str, float]
    notes: tuple[Note, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return one line for each kind of note, with those that may change a label first."""
        return tuple(str(group) for group in grouped(self.notes))


def summarise_corpus(corpus: Corpus) -> DatasetSummary:
    """Count a corpus's hours and seizures, and probe its signals for faults."""
    of_patient: dict[str, list[Recording]] = {}
    for recording in corpus.recordings:
        if recording.patient is not None:
            of_patient.setdefault(recording.patient, []).append(recording)
    by_patient = {
        patient: _totals(corpus, recordings) for patient, recordings in of_patient.items()
    }
    seconds = np.sum([_class_seconds(corpus, r) for r in corpus.recordings], axis=0).round(3)
    notes = [*corpus.notes, *_sample_notes(corpus)]
    text = f"no signal of class {corpus.classes[corpus.positive]}"
    notes += [Note(Topic.READING, text, name) for name, t in by_patient.items() if not t.seizures]
    return DatasetSummary(
        _totals(corpus, corpus.recordings),
        by_patient,
        dict(zip(corpus.classes, seconds.tolist(), strict=True)),
        tuple(notes),
    )


def warnings_in_short(warnings: Sequence[str]) -> str:
    """Condense the warnings into one line for other commands. It is empty if there are none."""
    if not warnings:
        return ""
    # The files, the finding and its details are cut apart, so that long names hide no finding.
    first = printable(": ".join(shorten(part, 120) for part in warnings[0].split(": ", 2)))
    count = "1 warning:" if len(warnings) == 1 else f"{len(warnings)} warnings, first:"
    return f"The data has {count} {first}. `ictus data check` with the same keys lists them all."


def _totals(corpus: Corpus, recordings: Sequence[Recording]) -> Totals:
    positive_s = [_class_seconds(corpus, r)[corpus.positive] for r in recordings]
    events = sum(len(r.events) for r in recordings)
    return Totals(
        recordings=len(recordings),
        hours=sum(r.duration_s for r in recordings) / 3600,
        seizures=events if corpus.timed else sum(seconds > 0 for seconds in positive_s),
        seizure_seconds=round(sum(positive_s), 3),
    )


def _class_seconds(corpus: Corpus, recording: Recording) -> list[float]:
    seconds = [0.0] * len(corpus.classes)
    if recording.window_labels is not None:
        for label in recording.window_labels.tolist():
            seconds[label] += recording.duration_s / len(recording.window_labels)
    elif recording.label != UNLABELLED:
        seizure_s = sum(event.duration_s for event in recording.events)
        seconds[recording.label] += recording.duration_s - seizure_s
        seconds[corpus.positive] += seizure_s
    return seconds


def _sample_notes(corpus: Corpus) -> Iterator[Note]:
    """Yield what a look at the recordings' samples and rates shows."""
    copies = [] if corpus.simulated else find_copies(corpus.recordings)
    for original, copy in copies:
        text = "a copy of another recording can leak across a split"
        yield Note(Topic.LEAKS, text, items=(f"{copy.name}: the same signal as {original.name}",))
    for recording in corpus.recordings:
        if corpus.timed and not corpus.simulated:
            yield from probe(recording, recording.name)
        if recording.label == UNLABELLED:
            yield Note(Topic.READING, "unlabelled", recording.name)
        if recording.rate_hz != corpus.rate_hz:
            text = f"resampled from {recording.rate_hz:g} Hz to {corpus.rate_hz:g} Hz"
            yield Note(Topic.SIGNAL, text, recording.name)
