"""What a corpus holds, and what looks wrong in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from textwrap import shorten

import numpy as np

from ictus.data.folders import listed
from ictus.data.identity import find_copies
from ictus.data.recording import UNLABELLED, Corpus, Recording
from ictus.data.signals.checks import probe
from ictus.data.text import printable


@dataclass(frozen=True)
class Totals:
    recordings: int
    hours: float
    seizures: int
    """Timed events, or in a corpus without them the recordings that hold the positive class."""
    seizure_seconds: float


@dataclass(frozen=True)
class DatasetSummary:
    totals: Totals
    by_patient: dict[str, Totals]
    class_seconds: dict[str, float]
    warnings: tuple[str, ...]


def summarise_corpus(corpus: Corpus) -> DatasetSummary:
    own: dict[str, list[Recording]] = {}
    for recording in corpus.recordings:
        if recording.patient is not None:
            own.setdefault(recording.patient, []).append(recording)
    by_patient = {patient: _totals(corpus, recordings) for patient, recordings in own.items()}
    seconds = np.sum([_class_seconds(corpus, r) for r in corpus.recordings], axis=0).round(3)
    oddities = [*corpus.oddities, *_oddities(corpus)]
    if spared := [patient for patient, totals in by_patient.items() if not totals.seizures]:
        oddities.append(f"{listed(spared)}: no signal of class {corpus.classes[corpus.positive]}")
    return DatasetSummary(
        _totals(corpus, corpus.recordings),
        by_patient,
        dict(zip(corpus.classes, seconds.tolist(), strict=True)),
        tuple(oddities),
    )


def warnings_in_short(oddities: Sequence[str]) -> str:
    """One line for a command that has other things to say. Empty if there are none."""
    if not oddities:
        return ""
    first = printable(shorten(oddities[0], 160))
    count = "1 oddity:" if len(oddities) == 1 else f"{len(oddities)} oddities, first:"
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


def _oddities(corpus: Corpus) -> Iterator[str]:
    remarks: dict[str, list[str]] = {}
    copies = [] if corpus.simulated else find_copies(corpus.recordings)
    originals = {copy.name: original.name for original, copy in reversed(copies)}
    for recording in corpus.recordings:
        found = list(probe(recording)) if corpus.timed and not corpus.simulated else []
        if recording.label == UNLABELLED:
            found.append("unlabelled")
        if recording.rate_hz != corpus.rate_hz:
            found.append(f"resampled from {recording.rate_hz:g} Hz to {corpus.rate_hz:g} Hz")
        if original := originals.get(recording.name):
            found.append(f"the same signal as {original}, which can leak across a split")
        for remark in found:
            remarks.setdefault(remark, []).append(recording.name)
    for remark, names in remarks.items():
        yield f"{listed(names)}: {remark}"
