"""Read and check the header of an EDF, EDF+ or BDF file, and decode its records by the block.

edfio decodes headers and samples. It is handed one block of records at a time, because it reads a
BDF file whole, and the pages of its memory map count as this process's memory.
"""

import math
import re
import warnings
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base.errors import IctusError
from ictus.data.notes import Note, Notes, Topic
from ictus.data.signals.edf.repairs import fields, microvolts_per, repaired, unit_of
from ictus.data.signals.source import BrokenFile
from ictus.data.text import unreadable

if TYPE_CHECKING:
    from edfio import Bdf, BdfSignal, Edf, EdfSignal

SUFFIXES = (".edf", ".bdf")
MAX_RECORD_BYTES = 1 << 30

_BDF_MARK = b"\xffBIOSEMI"


@dataclass(frozen=True)
class SignalHeader:
    """What the header says of one signal."""

    label: str
    unit: str
    per_record: int
    calibration: tuple[float, float] | None
    """Gain and offset from stored integers to `unit`; None if the header gives none."""

    @property
    def microvolts(self) -> float | None:
        """Return the µV in one `unit`, or None if that is no voltage."""
        return microvolts_per(self.unit)


@dataclass(frozen=True)
class EdfFile:
    """A checked header, which knows where each data record lies."""

    path: Path
    header: bytes
    records: int
    record_s: float
    record_bytes: int
    signals: tuple[SignalHeader, ...]
    annotation_spans: tuple[tuple[int, int], ...]
    """The offset and length in bytes of each annotation signal within a record."""
    patient_code: str | None
    patient_details: str
    start: datetime | None
    notes: tuple[Note, ...]

    @property
    def labels(self) -> list[str]:
        """Return the signals' labels."""
        return [signal.label for signal in self.signals]

    @property
    def may_have_gaps(self) -> bool:
        """Return whether the file declares itself discontinuous (EDF+D)."""
        return self.header[193:197] == b"DF+D"

    def block(self, first: int, count: int) -> "Edf | Bdf":
        """Decode `count` data records from `first` on, as a file of their own."""
        data = _read(
            self.path, len(self.header) + first * self.record_bytes, count * self.record_bytes
        )
        if len(data) < count * self.record_bytes:
            raise IctusError(f"{self.path} has shrunk since it was opened. Copy it again.")
        return _decode(self.header, count, data)


def read_header(path: Path) -> EdfFile:
    """Read a file's header, and raise `BrokenFile` if it cannot be used."""
    fixed = _read(path, 0, 256)
    if not (fixed.startswith(_BDF_MARK) or fixed[:8].strip(b" \0") == b"0"):
        cause = f"it begins {fixed[:16].decode('latin-1')!r}" if fixed else "it is empty"
        raise BrokenFile(f"{path} is not an EDF or BDF file ({cause}). Export it as EDF again.")
    try:
        return _parse(path, fixed)
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        raise BrokenFile(
            f"{path} has a damaged EDF header ({error}). Export or copy it again."
        ) from error


def _parse(path: Path, fixed: bytes) -> EdfFile:
    size = path.stat().st_size
    count = int(fixed[252:256].strip(b"\0")) if len(fixed) == 256 else 1
    if count < 1:
        raise ValueError("it declares no signals")
    header_bytes = 256 * (count + 1)
    if size < header_bytes:
        raise BrokenFile(f"{path} is truncated: it ends inside its header. Copy it again.")
    width, kind = (3, b"BDF") if fixed.startswith(_BDF_MARK) else (2, b"EDF")
    header, repairs = repaired(_read(path, 0, header_bytes), count, kind)
    sizes = [width * int(header[place]) for place in fields(count, 216, 8)]
    if min(sizes) < 1 or sum(sizes) > MAX_RECORD_BYTES:
        raise ValueError(
            f"a signal has no samples, or a record is over {MAX_RECORD_BYTES >> 30} GB"
        )
    if not re.fullmatch(rb" *0*%d *" % header_bytes, header[184:192]):
        if (size - header_bytes) % sum(sizes):
            raise ValueError(f"its stated length does not fit {count} signals")
        header = b"%s%-8d%s" % (header[:184], header_bytes, header[192:])
        repairs.append("its header misstates its own length")
    offsets = [0, *accumulate(sizes)]
    spans = tuple(
        (offsets[i], sizes[i])
        for i, place in enumerate(fields(count, 0, 16))
        if header[place].rstrip() == kind + b" Annotations"
    )
    record_s = float(header[244:252])
    if len(spans) < count and not 1e-6 <= record_s <= 1e6:
        raise ValueError(f"its data records last {record_s:g} s")
    declared = int(header[236:244].strip() or -1)
    notes = Notes()
    records = _count_records(path, declared, size - header_bytes, sum(sizes), notes)
    shown = min(records, 1)  # the first record holds the fraction of a second of the start time
    edf = _decode(header, shown, _read(path, header_bytes, shown * sum(sizes)))
    # In plain EDF the field is free text, unless it has EDF+'s form: code, sex, birthdate, name.
    patient = re.match(r"(\S+) ([FMX] \S+ \S+)", edf.local_patient_identification)
    if any(unit_of(signal.physical_dimension)[1] for signal in edf.signals):
        repairs.append("a garbled unit is taken for µV")
    return EdfFile(
        path=path,
        header=header,
        records=records,
        record_s=record_s,
        record_bytes=sum(sizes),
        signals=tuple(_signal_header(signal) for signal in edf.signals),
        annotation_spans=spans,
        patient_code=patient[1] if patient and patient[1].strip("Xx") else None,
        patient_details=patient[2] if patient else "",
        start=_start(edf),
        notes=(*notes, *(Note(Topic.SIGNAL, repair, path.name) for repair in repairs)),
    )


def _count_records(
    path: Path, declared: int, data_bytes: int, record_bytes: int, notes: Notes
) -> int:
    """Return the number of data records, after checking the file's size.

    edfio shortens a truncated file with only a warning, so the size is compared here.
    """
    present = data_bytes // record_bytes
    if declared == -1 or (declared == 0 and present):
        notes.add(Topic.SIGNAL, "its header gives no length, so every record is read", path.name)
        return present
    if declared < 0:
        raise ValueError(f"it declares {declared} data records")
    if present < declared:
        raise BrokenFile(
            f"{path} is truncated: its header declares {declared} data records, and it holds "
            f"{present}. Copy or download it again."
        )
    if extra := data_bytes - declared * record_bytes:
        notes.add(Topic.SIGNAL, "ignored after its last record", path.name, [f"{extra} bytes"])
    return declared


def _read(path: Path, offset: int, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(size)
    except OSError as error:
        raise unreadable(path, error) from error


def _decode(header: bytes, records: int, data: bytes) -> "Edf | Bdf":
    import edfio

    whole = b"".join((header[:236], b"%-8d" % records, header[244:], data))
    read = edfio.read_bdf if header.startswith(_BDF_MARK) else edfio.read_edf
    return read(whole, header_encoding="latin-1")


def _signal_header(signal: "EdfSignal | BdfSignal") -> SignalHeader:
    unit, _ = unit_of(signal.physical_dimension)
    try:
        physical, digital = signal.physical_range, signal.digital_range
        gain = (physical.max - physical.min) / (digital.max - digital.min)
        usable = gain != 0 and math.isfinite(gain) and max(map(abs, physical)) < 1e20
        calibration = (gain, physical.max - gain * digital.max) if usable else None
    except (ValueError, ZeroDivisionError):
        calibration = None
    return SignalHeader(signal.label.strip(), unit, signal.samples_per_data_record, calibration)


def _start(edf: "Edf | Bdf") -> datetime | None:
    with warnings.catch_warnings(action="ignore"):  # of two dates that differ, EDF+'s counts
        try:
            return edf.startdatetime
        except (ValueError, IndexError, OverflowError):  # anonymised or malformed
            return None
