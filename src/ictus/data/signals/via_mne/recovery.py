"""Recover the annotations and pauses that MNE drops as it opens a file."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ictus.data.notes import Notes, Topic
from ictus.data.signals.source import Annotation
from ictus.data.signals.via_mne import brainvision, eeglab, nihon_kohden, persyst

_ABOUT_ANNOTATIONS = re.compile(r"annotation|marker|\bevents?\b|\blog\b", re.IGNORECASE)
_RECOVERED = re.compile(r"^Omitted|^Limited|decode log|No LOG file|'boundary' events|filename")


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Silence MNE, and collect its warnings about annotations that are not recovered here."""
    import mne

    def hide(record: logging.LogRecord) -> bool:
        return False

    messages: list[str] = []
    logging.getLogger("mne").addFilter(hide)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            with mne.use_log_level("WARNING"):  # at a higher level, MNE does not warn at all
                yield messages
            texts = (" ".join(str(warning.message).split())[:200] for warning in caught)
            messages += [
                t for t in texts if _ABOUT_ANNOTATIONS.search(t) and not _RECOVERED.search(t)
            ]
    finally:
        logging.getLogger("mne").removeFilter(hide)


def annotations_of(marked: Any, first_s: float, rate_hz: float) -> list[Annotation]:
    """Convert MNE's `Annotations`. A marker without a duration is one sample long in them."""
    return sorted(
        (float(onset_s - first_s), float(length_s) if length_s > 1.01 / rate_hz else 0.0, str(text))
        for onset_s, length_s, text in zip(
            marked.onset, marked.duration, marked.description, strict=True
        )
    )


def all_annotations(path: Path, raw: Any, kept: list[Annotation], notes: Notes) -> list[Annotation]:
    """Add the annotations that the file states to those that MNE `kept`."""
    rate_hz = float(raw.info["sfreq"])
    end_s = raw.n_times / rate_hz + 1e-6
    stated = _stated_annotations(path, raw, notes)
    outside = [a for a in stated if a[0] > end_s or a[0] + a[1] < -1e-6]
    if outside:
        texts = sorted({text[:40] for _, _, text in outside})
        notes.add(Topic.LABELS, "annotations lie outside its samples", path.name, texts)
    if cut := {text[:40] for at_s, for_s, text in stated if at_s <= end_s < at_s + for_s - 1}:
        notes.add(Topic.LABELS, "annotations are cut at its last sample", path.name, sorted(cut))
    if path.suffix.lower() == ".eeg":
        return sorted(stated + [a for a in kept if a[2].endswith(" boundary")])
    if path.suffix.lower() == ".vhdr" and not kept:  # its header may name no marker file
        return stated
    return sorted(kept + outside)


def stated_times(path: Path, rate_hz: float) -> dict[int, float]:
    """Return the real time since the start, in seconds, at each sample whose time is stated."""
    if path.suffix.lower() == ".lay":
        return persyst.sample_times(path, rate_hz)
    if path.suffix.lower() == ".vhdr":
        return brainvision.segment_times(path)
    return {}


def _stated_annotations(path: Path, raw: Any, notes: Notes) -> list[Annotation]:
    import mne

    rate_hz = float(raw.info["sfreq"])
    match path.suffix.lower():
        case ".lay":
            return persyst.comments(path)
        case ".eeg":
            if log := nihon_kohden.companion(path, ".log"):
                return nihon_kohden.read_log(log)
            notes.add(Topic.LABELS, "it has no .LOG file, and so no annotations", path.name)
        case ".vhdr":
            if markers := brainvision.marker_file(path):
                return annotations_of(mne.read_annotations(markers, rate_hz), 0, rate_hz)
        case ".set":
            return annotations_of(mne.read_annotations(eeglab.streamable(path)), 0, rate_hz)
        case _:
            with suppress(OSError, ValueError):  # a FIF file need not have any
                return annotations_of(mne.read_annotations(path), raw.first_time, rate_hz)
    return []
