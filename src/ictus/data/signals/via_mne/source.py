"""Whatever MNE-Python reads, a stretch at a time: its `Raw` objects, and files through them."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ictus.base.cache import content_hash
from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.base.quiet import quiet
from ictus.data.channels import Recipe, combine
from ictus.data.recording import Samples, Signal
from ictus.data.signals.array import hash_of
from ictus.data.signals.source import (
    Annotation,
    BrokenFile,
    Kind,
    Lead,
    Source,
    Stretch,
)
from ictus.data.signals.via_mne import brainvision as brainvision_header
from ictus.data.signals.via_mne import eeglab as eeglab_set
from ictus.data.signals.via_mne import persyst as persyst_layout

FORMATS = {
    ".vhdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".lay": "Persyst",
    ".eeg": "Nihon Kohden",
}

_BLOCK_VALUES = 1 << 20
_KINDS: dict[str, Kind] = {"eeg": "unstated", "seeg": "depth", "ecog": "depth", "dbs": "depth"}
_SEAM = re.compile(r"(edge |bad )?boundary|new segment/.*", re.IGNORECASE)
_FIFF_UNIT_V = 107


@dataclass(frozen=True, kw_only=True, eq=False)
class RawSource(Source):
    raw: Callable[[], Any] = field(repr=False)
    notes: tuple[Annotation, ...]
    gains: tuple[float, ...]
    """From each lead's values in MNE to µV."""
    files: tuple[Path, ...] = ()
    """Every file that its samples depend on."""

    def annotations(self) -> list[Annotation]:
        return list(self.notes)

    def samples(self, recipes: tuple[Recipe, ...], stretch: Stretch) -> Samples:
        return partial(self._read, recipes, stretch), self.leads[0].rate_hz, stretch.count

    def content(self) -> str:
        if self.files:
            return digest([content_hash(path) for path in self.files])
        every = tuple(((index, 1),) for index, lead in enumerate(self.leads) if not lead.bad)
        return digest([hash_of(*self.samples(every, stretch)) for stretch in self.stretches])

    def _read(self, recipes: tuple[Recipe, ...], stretch: Stretch, start: int, stop: int) -> Signal:
        picks = sorted({index for recipe in recipes for index, _ in recipe})
        gains = np.array([self.gains[index] for index in picks])[:, None]
        stop = max(start, min(stop, stretch.count))
        rows = np.empty((len(picks), stop - start), np.float32)
        step = max(1, _BLOCK_VALUES // len(self.leads))
        for low in range(start, stop, step):
            high = min(stop, low + step)
            with _reading(self.path), np.errstate(over="ignore"):
                block = self.raw().get_data(picks, stretch.first + low, stretch.first + high)
                rows[:, low - start : high - start] = block * gains
        if not (finite := np.isfinite(rows)).all():
            row, column = np.unravel_index(finite.argmin(), rows.shape)
            lead = self.leads[picks[row]]
            raise IctusError(
                f"{self.path}: channel {lead.label} holds NaN or infinite values at "
                f"{stretch.offset_s + (start + column) / lead.rate_hz:g} s. Mend or leave it out."
            )
        return combine(recipes, dict(zip(picks, rows, strict=True)).__getitem__, stop - start)


def is_raw(value: object) -> bool:
    """Whether `value` is an `mne.io.Raw`, found out without importing MNE."""
    return any(k.__name__ == "BaseRaw" and k.__module__[:4] == "mne." for k in type(value).__mro__)


def from_raw(raw: Any, name: str = "The Raw") -> RawSource:
    return _source(Path(name), lambda: raw)


def read_source(path: Path) -> RawSource:
    with _reading(path):
        source = _source(path, partial(_opened, path))
        raw = source.raw()
        raw.get_data([0], raw.n_times - 1)  # a data file that is cut short fails here
        data = [Path(name) for name in raw.filenames]
        if path.suffix.lower() == ".vhdr":
            _refuse_short(path, raw.n_times)
        if path.suffix.lower() == ".eeg":
            data += [names for names in [path.with_suffix(".21E")] if names.exists()]
        # A stand-in in the cache says nothing that the file does not.
        own = (f for f in map(Path.resolve, data) if f.name != eeglab_set.SAMPLES_NAME)
        files = tuple(dict.fromkeys([path.resolve(), *own]))
        return replace(source, files=files, continued_in=files[1:] if ".fif" in path.name else ())


def _source(path: Path, open_raw: Callable[[], Any]) -> RawSource:
    raw = open_raw()
    info, rate_hz = raw.info, float(raw.info["sfreq"])
    # MNE guesses Nihon Kohden's types from the names, and takes FZ and CZ for no EEG.
    guessed = type(raw).__name__ == "RawNihon"
    leads = []
    for channel, kind in zip(info["chs"], raw.get_channel_types(), strict=True):
        label = channel["ch_name"]
        volts = bool(guessed or channel["unit"] == _FIFF_UNIT_V)
        stated = "unstated" if guessed else _KINDS.get(kind, "other")
        bad = label in info["bads"]
        leads.append(Lead(label, rate_hz, "V" * volts, is_voltage=volts, kind=stated, bad=bad))
    marked = raw.annotations
    instant_s = 1.01 / rate_hz  # a marker without a duration is one sample long
    notes = sorted(
        (float(onset_s - raw.first_time), float(duration_s * (duration_s > instant_s)), str(text))
        for onset_s, duration_s, text in zip(
            marked.onset, np.nan_to_num(marked.duration), marked.description, strict=True
        )
    )
    stretches = _stretches(notes, int(raw.n_times), rate_hz)
    start = info["meas_date"] and info["meas_date"].replace(tzinfo=None)
    if start and raw.first_time:
        start += timedelta(seconds=raw.first_time)
    subject = info["subject_info"] or {}
    joined = len(stretches) > 1
    return RawSource(
        path=path,
        leads=tuple(leads),
        stretches=stretches,
        oddities=(f"{path.name}: pauses cut it into {len(stretches)} stretches",) * joined,
        patient_code=str(subject.get("his_id") or "") or None,
        patient_details=" ".join(str(subject.get(key, "")) for key in ("sex", "birthday")),
        start=start,
        # The pauses have no stated length, so a time of day would point at the wrong sample.
        time_of_day_s=(start - datetime.combine(start, time())).total_seconds()
        if start and not joined
        else None,
        raw=open_raw,
        notes=tuple(note for note in notes if not _SEAM.fullmatch(note[2])),
        gains=tuple(1e6 if lead.is_voltage else 1.0 for lead in leads),
    )


def _stretches(notes: list[Annotation], samples: int, rate_hz: float) -> tuple[Stretch, ...]:
    """Seams are marked on the first sample after them, or half a sample before it."""
    seams = {math.ceil(at_s * rate_hz - 0.25) for at_s, _, text in notes if _SEAM.fullmatch(text)}
    edges = [0, *sorted(seam for seam in seams if 1 < seam < samples - 1), samples]
    return tuple(
        Stretch(first / rate_hz, (end - first) / rate_hz, first, end - first)
        for first, end in pairwise(edges)
    )


def _opened(path: Path) -> Any:
    stat = path.stat()
    return _open(path, (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))


@lru_cache(maxsize=2)
def _open(path: Path, version: tuple[int, ...]) -> Any:
    """The last files stay open, since they are read in chunks. `version` tells a rewritten one."""
    import mne

    match path.suffix.lower():
        case ".lay":
            return mne.io.read_raw_persyst(persyst_layout.tidied(path))
        case ".vhdr":
            return mne.io.read_raw_brainvision(brainvision_header.tidied(path))
        case ".set":
            return mne.io.read_raw_eeglab(eeglab_set.streamable(path))
        case _:
            return mne.io.read_raw(path)


def _refuse_short(header: Path, samples: int) -> None:
    if (declared := brainvision_header.declared_samples(header)) > samples:
        raise BrokenFile(
            f"{header} is truncated: it declares {declared} samples, and its data file "
            f"holds {samples}. Copy it again."
        )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    import mne

    try:
        with quiet(), mne.use_log_level("CRITICAL"):
            yield
    except IctusError:
        raise
    except Exception as error:  # MNE raises a dozen types, according to the damage
        kind = next((k for end, k in FORMATS.items() if path.name.lower().endswith(end)), "EEG")
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise BrokenFile(
            f"{path} cannot be read as {kind} ({cause}). Copy it again with the files that "
            "belong to it, or export it as EDF."
        ) from error
