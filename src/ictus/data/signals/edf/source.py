"""Read an EDF, EDF+ or BDF file as named channels in µV."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from ictus.base.cache import content_hash
from ictus.data.channels import Recipe, combine
from ictus.data.notes import Note, Topic
from ictus.data.recording import Samples, Signal
from ictus.data.resampling import resampled
from ictus.data.signals.edf.annotations import read_annotations, stretches_of
from ictus.data.signals.edf.header import EdfFile, read_header
from ictus.data.signals.edf.repairs import time_of_day_s
from ictus.data.signals.source import (
    Annotation,
    AnnotationsOnly,
    Lead,
    Source,
    Stretch,
)

_BLOCK_BYTES = 8 << 20


@dataclass(frozen=True)
class EdfReader:
    """Reads chosen channels. It holds no open file, and no samples, between calls."""

    file: EdfFile
    recipes: tuple[Recipe, ...]
    stretch: Stretch

    @property
    def sources(self) -> list[int]:
        """Return the indices of the signals that the channels are made of."""
        return sorted({index for recipe in self.recipes for index, _ in recipe})

    @property
    def per_record(self) -> int:
        """Return the samples in a record of the fastest source, to which slower ones are raised."""
        return max(self.file.signals[index].per_record for index in self.sources)

    def __call__(self, start: int, stop: int) -> Signal:
        target = self.per_record
        stop = min(stop, target * self.stretch.count)
        if stop <= start:
            return np.empty((len(self.recipes), 0), np.float32)
        by_rate: dict[int, list[int]] = {}
        for index in self.sources:
            by_rate.setdefault(self.file.signals[index].per_record, []).append(index)
        rows: dict[int, Signal] = {}
        for per_record, indices in by_rate.items():
            read = partial(self._microvolts, indices)
            ratio = Fraction(target, per_record)
            signal = resampled(read, per_record * self.stretch.count, ratio, start, stop)
            if self.recipes == tuple(((index, 1),) for index in indices):
                return signal
            rows.update(zip(indices, signal, strict=True))
        return combine(self.recipes, rows.__getitem__, stop - start)

    def _microvolts(self, indices: list[int], start: int, stop: int) -> Signal:
        """Read signals of one rate in µV, a block of records at a time."""
        per_record = self.file.signals[indices[0]].per_record
        signal = np.empty((len(indices), stop - start), np.float32)
        end_record = -(-stop // per_record)
        step = max(1, _BLOCK_BYTES // self.file.record_bytes)
        for first in range(start // per_record, end_record, step):
            count = min(step, end_record - first)
            decoded = self.file.block(self.stretch.first + first, count).signals
            origin = first * per_record
            low, high = max(start, origin), min(stop, origin + count * per_record)
            for row, index in zip(signal, indices, strict=True):
                header = self.file.signals[index]
                assert header.calibration is not None
                gain, offset = (term * (header.microvolts or 1.0) for term in header.calibration)
                digital = decoded[index].digital[low - origin : high - origin]
                row[low - start : high - start] = digital * gain + offset
        return signal


@dataclass(frozen=True, kw_only=True, eq=False)
class EdfSource(Source):
    """An EDF or BDF file."""

    file: EdfFile

    def annotations(self) -> list[Annotation]:
        """Read the file's EDF+ annotations."""
        return read_annotations(self.file)

    def samples(self, recipes: tuple[Recipe, ...], stretch: Stretch) -> Samples:
        """Return a reader of one stretch's derived channels, their rate and their length."""
        reader = EdfReader(self.file, recipes, stretch)
        rate_hz = round(reader.per_record / self.file.record_s, 9)
        return reader, rate_hz, reader.per_record * stretch.count

    def content(self) -> str:
        """Return a hash of the file."""
        return content_hash(self.path)


def read_source(path: Path) -> EdfSource:
    """Read a file's header, and find its gaps."""
    file = read_header(path)
    if not file.signals:
        raise AnnotationsOnly(
            f"{path} holds annotations but no signal. Use the recording that it describes."
        )
    stretches = stretches_of(file)
    notes = list(file.notes)
    if len(stretches) > 1:
        gaps_s = stretches[-1].end_s - file.records * file.record_s
        detail = f"{gaps_s:g} s of gaps between {len(stretches)} stretches"
        notes.append(Note(Topic.SIGNAL, "it is cut at its gaps (EDF+D)", path.name, (detail,)))
    began_s = time_of_day_s(file.header)
    if file.start and began_s is not None:
        began_s += file.start.microsecond / 1e6
    return EdfSource(
        path=path,
        leads=tuple(
            Lead(
                s.label,
                s.per_record / file.record_s,
                s.unit,
                bool(s.microvolts),
                bool(s.calibration),
            )
            for s in file.signals
        ),
        stretches=stretches,
        notes=tuple(notes),
        patient_code=file.patient_code,
        patient_details=file.patient_details,
        start=file.start,
        time_of_day_s=began_s,
        file=file,
    )
