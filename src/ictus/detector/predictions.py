"""What evaluation decided, as each recording's detections."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, fields, replace
from pathlib import Path

import numpy as np

from ictus.base.files import write_bytes
from ictus.base.text import csv_text
from ictus.detector.detection import Detection
from ictus.evaluation.alarms import detections
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.listing import Listed, list_events
from ictus.features.windows import Windows

EVENTS_FILE = "events.csv"


def detection_of(windows: Windows, outcomes: Sequence[FoldPredictions], index: int) -> Detection:
    """What evaluation decided in one recording. Windows that it did not test count as calm."""
    first, last = windows.offsets[index : index + 2]
    joined = FoldPredictions.join([o.select((o.rows >= first) & (o.rows < last)) for o in outcomes])
    joined = joined.select(np.argsort(joined.rows))
    flags = np.zeros(last - first, bool)
    flags[joined.rows - first] = joined.verdict.predicted == windows.corpus.positive
    rate_hz, duration_s = windows.corpus.rate_hz, windows.corpus.recordings[index].duration_s
    events = detections(flags, windows.grid, rate_hz, duration_s)
    start_s = (windows.start(joined.rows) + windows.grid.context) / rate_hz
    return Detection(events, duration_s, start_s, joined.verdict)


def write_events(path: Path, windows: Windows, outcomes: Sequence[FoldPredictions]) -> None:
    rows = [astuple(event) for event in list_events(windows, outcomes)]
    write_bytes(path, csv_text([[f.name for f in fields(Listed)], *rows]).encode(), sync=False)


def write_predictions(folder: Path, windows: Windows, outcomes: Sequence[FoldPredictions]) -> None:
    if windows.corpus.window_samples or "preictal" in windows.classes:
        return  # there is no time axis, or the answers are not seizures
    holding = defaultdict(list)
    for outcome in outcomes:
        owner = windows.recording[outcome.rows]
        for part in np.split(np.arange(len(owner)), np.flatnonzero(np.diff(owner)) + 1):
            holding[owner[part[0]]].append(outcome.select(part))
    recordings, files = windows.corpus.recordings, defaultdict(list)
    for index in holding:
        files[recordings[index].whole or recordings[index].name].append(index)
    ends_s: dict[str, float] = defaultdict(float)
    for recording in recordings:
        name = recording.whole or recording.name
        ends_s[name] = max(ends_s[name], recording.offset_s + recording.duration_s)
    for name, own in files.items():
        found = [(recordings[i].offset_s, detection_of(windows, holding[i], i)) for i in own]
        detection = replace(Detection.of_file(found), duration_s=ends_s[name])
        write_bytes(folder / f"{name}.tsv", detection.tsv().encode(), sync=False)
