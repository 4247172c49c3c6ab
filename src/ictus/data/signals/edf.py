"""One EDF, EDF+ or BDF file as a recording of named channels in µV."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from ictus.base.errors import IctusError
from ictus.data.channels import Montage, Recipe, absent_in, combine
from ictus.data.recording import Recording, Signal
from ictus.data.resampling import resampled
from ictus.data.signals.edf_header import EdfFile, read_header
from ictus.data.signals.edf_lists import refuse_gaps

_BLOCK_BYTES = 8 << 20


@dataclass(frozen=True)
class EdfReader:
    """Reads chosen channels. It holds no open file, and no samples, between calls."""

    file: EdfFile
    recipes: tuple[Recipe, ...]

    @property
    def sources(self) -> list[int]:
        """The file's signals that the channels are made of."""
        return sorted({index for recipe in self.recipes for index, _ in recipe})

    @property
    def per_record(self) -> int:
        """Samples in a record of the fastest source, to which slower ones are raised."""
        return max(self.file.signals[index].per_record for index in self.sources)

    def recording(self, channels: Sequence[str]) -> Recording:
        rate_hz = round(self.per_record / self.file.record_s, 9)
        samples = self.per_record * self.file.records
        return Recording(
            self.file.path.stem,
            None,
            tuple(channels),
            rate_hz,
            samples,
            "",
            self,
            absent=absent_in(self.recipes),
        )

    def __call__(self, start: int, stop: int) -> Signal:
        target = self.per_record
        stop = min(stop, target * self.file.records)
        if stop <= start:
            return np.empty((len(self.recipes), 0), np.float32)
        by_rate: dict[int, list[int]] = {}
        for index in self.sources:
            by_rate.setdefault(self.file.signals[index].per_record, []).append(index)
        rows: dict[int, Signal] = {}
        for per_record, indices in by_rate.items():
            read = functools.partial(self._microvolts, indices)
            ratio = Fraction(target, per_record)
            signal = resampled(read, per_record * self.file.records, ratio, start, stop)
            if self.recipes == tuple(((index, 1),) for index in indices):
                return signal
            rows.update(zip(indices, signal, strict=True))
        return combine(self.recipes, rows.__getitem__, stop - start)

    def _microvolts(self, indices: list[int], start: int, stop: int) -> Signal:
        """Signals of one rate, decoded a block of records at a time."""
        per_record = self.file.signals[indices[0]].per_record
        signal = np.empty((len(indices), stop - start), np.float32)
        end_record = -(-stop // per_record)
        step = max(1, _BLOCK_BYTES // self.file.record_bytes)
        for first in range(start // per_record, end_record, step):
            count = min(step, end_record - first)
            decoded = self.file.block(first, count).signals
            origin = first * per_record
            low, high = max(start, origin), min(stop, origin + count * per_record)
            for row, index in zip(signal, indices, strict=True):
                header = self.file.signals[index]
                assert header.calibration is not None
                gain, offset = (term * (header.microvolts or 1.0) for term in header.calibration)
                digital = decoded[index].digital[low - origin : high - origin]
                row[low - start : high - start] = digital * gain + offset
        return signal


def reader_of(
    file: EdfFile,
    channels: Sequence[str],
    *,
    partial: bool = False,
    only: Sequence[str] | None = None,
) -> EdfReader:
    refuse_without_signals(file)
    recipes = Montage(file.labels).recipes(channels, str(file.path), partial=partial, only=only)
    reader = EdfReader(file, recipes)
    for signal in (file.signals[index] for index in reader.sources):
        if signal.calibration is None:
            raise IctusError(
                f"{file.path}: channel {signal.label} has no usable physical or digital range, "
                "so its µV are unknown. Export the file again, or leave the channel out."
            )
    refuse_gaps(file)
    return reader


def refuse_without_signals(file: EdfFile) -> None:
    if not file.signals:
        raise IctusError(
            f"{file.path} holds annotations but no signal. Use the recording that it describes, "
            "and keep this file out of the data folder."
        )


def open_recording(path: Path, channels: Sequence[str], *, partial: bool = False) -> Recording:
    """The file's `channels`, without labels and without a hash of its content."""
    return reader_of(read_header(path), channels, partial=partial).recording(channels)


def start_time(path: Path) -> datetime | None:
    """When the recording began, unless its date is anonymised or malformed."""
    return read_header(path).start
