"""Turn the decisions of an evaluation into each recording's detections, and write them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, fields, replace
from pathlib import Path

import numpy as np

from ictus.base.files import write_bytes
from ictus.base.messages import set_activity
from ictus.base.text import csv_text
from ictus.data.recording import Event, Recording
from ictus.detector.detection import DetectedEvent, Detection
from ictus.detector.detector import Detector
from ictus.detector.localisation import WINDOWS_READ, Evidence, channel_evidence, driving_channels
from ictus.evaluation.decision.alarms import detections, windows_at
from ictus.evaluation.fold_predictions import FoldPredictions, raised_in
from ictus.evaluation.listing import AlarmChannels, ListedEvent, list_events
from ictus.evaluation.stretches import stretches
from ictus.features.extract import present_in
from ictus.features.stream import WindowStream
from ictus.features.windows import Windows

EVENTS_FILE = "events.csv"


def has_detections(windows: Windows) -> bool:
    """Return whether a corpus's windows lie on a time axis, and are labelled as seizures."""
    return not windows.corpus.window_samples and "preictal" not in windows.classes


def detection_of(
    windows: Windows,
    folds: Sequence[FoldPredictions],
    index: int,
    channels: AlarmChannels | None = None,
    *,
    per_recording: bool = False,
) -> Detection:
    """Return what evaluation decided in one recording. Untested windows count as seizure-free.

    With `per_recording`, the recording's one decision holds for all of its windows.
    """
    first, last = windows.offsets[index : index + 2].tolist()
    joined = FoldPredictions.join([o.select((o.rows >= first) & (o.rows < last)) for o in folds])
    joined, named_by = joined.select(np.argsort(joined.rows)), first
    if per_recording:
        named_by = int(joined.rows[0])
        joined = replace(joined.select(np.zeros(last - first, int)), rows=np.arange(first, last))
    flags, confirmed = np.zeros((2, last - first), bool)
    flags[joined.rows - first] = joined.decisions.predicted == windows.corpus.positive
    confirmed[joined.rows - first] = joined.decisions.confirmed
    recording, grid, rate_hz = (
        windows.corpus.recordings[index],
        windows.grid,
        windows.corpus.rate_hz,
    )
    spans = detections(flags, grid, rate_hz, recording.duration_s)
    raised_s = raised_in(windows, index, spans, confirmed)
    rows = (named_by + windows_at(spans, grid, rate_hz)).tolist()
    events = tuple(
        DetectedEvent(span.onset_s, span.duration_s, (channels or {}).get(row, ()), at_s)
        for span, row, at_s in zip(spans, rows, raised_s, strict=True)
    )
    start_s = (windows.start(joined.rows) + grid.context) / rate_hz
    return Detection(events, recording.duration_s, start_s, joined.decisions)


def locate_alarms(detector: Detector, windows: Windows, fold: FoldPredictions) -> AlarmChannels:
    """Name the channels of each alarm that `detector` raised in `outcome`, as `predict` would."""
    spec = detector.spec
    named: dict[int, tuple[str, ...]] = {}
    if not has_detections(windows):
        return named
    for index, alarms in _first_windows(detector, windows, fold):
        recording, offset = windows.corpus.recordings[index], int(windows.offsets[index])
        wanted = {row for rows in alarms.values() for row in rows}
        evidence: Mapping[int, Evidence]
        if spec.channels_vote:
            votes = fold.decisions.channels
            evidence = {row: votes[np.searchsorted(fold.rows, row)].astype(float) for row in wanted}
        else:
            set_activity(f"locating the alarms in {recording.name}")
            evidence = _evidence_in(detector, recording, offset, wanted)
        for first, rows in alarms.items():
            found = [evidence[row] for row in rows]
            named[first] = driving_channels(found, spec.channels, present_in(recording))
    return named


def _first_windows(
    detector: Detector, windows: Windows, fold: FoldPredictions
) -> Iterator[tuple[int, dict[int, list[int]]]]:
    """Yield each recording with alarms, and the rows to read for each alarm by its first row."""
    spec, grid, rate_hz = detector.spec, windows.grid, windows.corpus.rate_hz
    under_alarm = fold.decisions.predicted == spec.positive
    flagged = under_alarm & (fold.decisions.vote >= np.float32(detector.rule.threshold))
    alarms: dict[int, dict[int, list[int]]] = defaultdict(dict)
    for stretch in stretches(windows, fold.rows):
        rows, index = fold.rows[stretch.part], stretch.recording
        spans = detections(under_alarm[stretch.part], grid, rate_hz, stretch.duration_s)
        if not spans:
            continue
        firsts, read = rows[windows_at(spans, grid, rate_hz)], rows[flagged[stretch.part]]
        if spec.per_recording and not spec.channels_vote:
            read = np.arange(rows[0], windows.offsets[index + 1])
        for first, part in zip(
            firsts, np.split(read, np.searchsorted(read, firsts[1:])), strict=True
        ):
            alarms[index][int(first)] = part[:WINDOWS_READ].tolist()
    yield from alarms.items()


def _evidence_in(
    detector: Detector, recording: Recording, first_row: int, wanted: set[int]
) -> dict[int, Evidence]:
    spec, present, evidence = detector.spec, present_in(recording), {}
    stream = WindowStream(recording.rate_hz, spec.conditioning, spec.grid, spec.features)
    for batch in stream.of_recording(recording):
        for row in wanted.intersection(range(first_row, first_row + len(batch))):
            evidence[row] = channel_evidence(
                spec, detector.members, batch[row - first_row], present
            )
        first_row += len(batch)
        if len(evidence) == len(wanted):
            break
    return evidence


def write_events(
    path: Path,
    windows: Windows,
    folds: Sequence[FoldPredictions],
    channels: AlarmChannels | None = None,
) -> None:
    """Write a table of every seizure and every false alarm."""
    rows = [astuple(event) for event in list_events(windows, folds, channels)]
    write_bytes(path, csv_text([[f.name for f in fields(ListedEvent)], *rows]).encode(), sync=False)


def write_predictions(
    folder: Path,
    windows: Windows,
    folds: Sequence[FoldPredictions],
    channels: AlarmChannels,
    *,
    per_recording: bool,
    unjudged: Mapping[int, tuple[Event, ...]] | None = None,
) -> None:
    """Write each tested file's detections as SzCORE's TSV.

    `unjudged` gives, by the place of a recording in its corpus, times to leave out of `bckg` rows.
    """
    if not has_detections(windows):
        return
    parts_of = defaultdict(list)
    for fold in folds:
        owner = windows.recording[fold.rows]
        for part in np.split(np.arange(len(owner)), np.flatnonzero(np.diff(owner)) + 1):
            parts_of[owner[part[0]]].append(fold.select(part))
    recordings, files = windows.corpus.recordings, defaultdict(list)
    for index in parts_of:
        files[recordings[index].whole or recordings[index].name].append(index)
    ends_s: dict[str, float] = defaultdict(float)
    for recording in recordings:
        name = recording.whole or recording.name
        ends_s[name] = max(ends_s[name], recording.offset_s + recording.duration_s)
    for name, indices in files.items():
        parts = []
        for index in indices:
            found = detection_of(
                windows, parts_of[index], index, channels, per_recording=per_recording
            )
            found = replace(found, unjudged=(unjudged or {}).get(index, ()))
            parts.append((recordings[index].offset_s, found))
        detection = replace(Detection.of_file(parts), duration_s=ends_s[name])
        write_bytes(folder / f"{name}.tsv", detection.tsv().encode(), sync=False)
