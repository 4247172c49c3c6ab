"""Read a text file with one sample on each line, as the Bonn recordings are."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ictus.base.errors import IctusError
from ictus.data.recording import Recording, Signal
from ictus.data.signals.array import InMemory, signal_hash
from ictus.data.text import read_text

RATE_HZ = 173.61
CHANNELS = ("EEG",)

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,([0-9]{1,2}|[0-9]{4,})")
_NOT_INTEGERS = str.maketrans("", "", "0123456789-\n")


def open_text(path: Path) -> Recording:
    """Open such a file as a recording at Bonn's rate."""
    return as_recording(path.stem, parse_samples(read_text(path), str(path)), 0)


def as_recording(name: str, signal: Signal, label: int) -> Recording:
    """Wrap one channel of samples as a recording of class `label`."""
    content = signal_hash(signal)
    return Recording(
        name, None, CHANNELS, RATE_HZ, signal.size, content, InMemory(signal), label=label
    )


def parse_samples(text: str, where: str) -> Signal:
    """Parse one number from each line. `where` names the file in a message."""
    if text.strip() and not text.translate(_NOT_INTEGERS):
        with suppress(ValueError):  # the slow way then finds the line at fault
            return np.loadtxt([text.replace("\n", " ")], np.int32, ndmin=2).astype(np.float32)
    values = []
    for number, line in enumerate(text.split("\n"), 1):
        cell = line.strip(" \t\"';,")
        if not cell:
            continue
        if _DECIMAL_COMMA.fullmatch(cell):
            cell = cell.replace(",", ".")
        if len(cell) > 50 or not _NUMBER.fullmatch(cell) or abs(float(cell)) > 1e30:
            raise IctusError(
                f"{where}, line {number}: {line.strip()[:40]!r} is not a sample. "
                "Each line must hold one plain number; mend or remove this one."
            )
        values.append(float(cell))
    if not values:
        raise IctusError(f"{where} is empty. It must hold one sample on each line.")
    return np.array([values], np.float32)
