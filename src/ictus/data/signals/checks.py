"""Probe a recording's samples for dead channels and wrong units."""

from collections.abc import Iterator

import numpy as np

from ictus.data.notes import Note, Topic
from ictus.data.recording import Recording

_PROBE_S = 10
_PLAUSIBLE_MICROVOLTS = (0.1, 10_000)  # for the standard deviation of EEG


def probe(recording: Recording, name: str) -> Iterator[Note]:
    """Look at three short stretches, which finds dead channels and wrong units in no time."""
    length = min(recording.samples, round(_PROBE_S * recording.rate_hz))
    if length < 2:
        yield Note(Topic.SIGNAL, "no signal", name)
        return
    starts = set(np.linspace(0, recording.samples - length, 3).astype(int).tolist())
    stretches = [recording.read(start, start + length).astype(float) for start in starts]
    spread = np.max([stretch.std(axis=1) for stretch in stretches], axis=0)
    present = [
        (i, label) for i, label in enumerate(recording.channels) if i not in recording.absent
    ]
    if flat := [label for i, label in present if spread[i] == 0]:
        yield Note(Topic.SIGNAL, "flat at the start, middle and end", name, tuple(flat))
    low, high = _PLAUSIBLE_MICROVOLTS
    if spread.any() and not low <= np.median(spread[spread > 0]) <= high:
        text = f"amplitudes outside {low:g} to {high:g} µV; check the unit in the file's header"
        yield Note(Topic.SIGNAL, text, name)
