"""Read MNE-Python's `Raw` objects, and files through them, a stretch at a time."""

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
from ictus.data.notes import Notes, Topic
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
from ictus.data.signals.via_mne import brainvision, eeglab, nihon_kohden, persyst, recovery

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
_SKIP = "bad_acq_skip"
_FIFF_UNIT_V = 107


@dataclass(frozen=True, kw_only=True, eq=False)
class RawSource(Source):
    """An `mne.io.Raw`, or a file that is opened as one."""

    raw: Callable[[], Any] = field(repr=False)
    stated: tuple[Annotation, ...]
    gains: tuple[float, ...]
    """From each lead's values in MNE to µV."""
    files: tuple[Path, ...] = ()
    """Every file that its samples depend on."""
    skips: tuple[tuple[int, int], ...] = ()
    """The first sample and the end of each stretch in which nothing was acquired."""

    def annotations(self) -> list[Annotation]:
        """Return the annotations that the recording holds."""
        return list(self.stated)

    def samples(self, recipes: tuple[Recipe, ...], stretch: Stretch) -> Samples:
        """Return a reader of one stretch's derived channels, their rate and their length."""
        return partial(self._read, recipes, stretch), self.leads[0].rate_hz, stretch.count

    def parts(self) -> tuple[Path, ...]:
        """Return the files that the recording consists of."""
        return self.files

    def content(self) -> str:
        """Return a hash of the files or, for a recording in memory, of its samples."""
        if self.files:
            return digest([content_hash(path) for path in self.files], *self.skips)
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
    """Return whether `value` is an `mne.io.Raw`, without importing MNE."""
    return any(k.__name__ == "BaseRaw" and k.__module__[:4] == "mne." for k in type(value).__mro__)


def from_raw(raw: Any, name: str = "The Raw", *, recover: bool = True) -> RawSource:
    """Wrap an `mne.io.Raw`. With `recover`, its acquisition skips are gaps."""
    stated = recovery.annotations_of(raw.annotations, raw.first_time, raw.info["sfreq"])
    return _source(Path(name), lambda: raw, stated, {}, Notes(), recover=recover)


def read_source(path: Path, *, recover: bool = True) -> RawSource:
    """Open a file through MNE. With `recover`, nothing that MNE drops from it is lost."""
    with _reading(path):
        raw, complaints = _open(path, _version(path), recover)
        rate_hz, notes, times = float(raw.info["sfreq"]), Notes(), {}
        stated = recovery.annotations_of(raw.annotations, raw.first_time, rate_hz)
        if complaints:
            notes.add(Topic.LABELS, "MNE warned about its annotations", path.name, complaints)
        if recover:
            stated = recovery.all_annotations(path, raw, stated, notes)
            times = recovery.stated_times(path, rate_hz)
        open_raw = partial(_opened, path, recover)
        source = _source(path, open_raw, stated, times, notes, recover=recover)
        if recover and path.suffix.lower() == ".lay" and not source.start:
            source = replace(source, time_of_day_s=persyst.time_of_day_s(path))
        raw.get_data([0], raw.n_times - 1)  # a data file that is cut short fails here
        data = [Path(name) for name in raw.filenames]
        if path.suffix.lower() == ".vhdr":
            _refuse_short(path, raw.n_times)
        if path.suffix.lower() == ".eeg" and path.with_suffix(".21E").exists():
            data.append(path.with_suffix(".21E"))
        # A stand-in in the cache says nothing that the file does not.
        originals = (f for f in map(Path.resolve, data) if f.name != eeglab.SAMPLES_NAME)
        files = tuple(dict.fromkeys([path.resolve(), *originals]))
        return replace(source, files=files, continued_in=files[1:] if ".fif" in path.name else ())


def read_markers(path: Path, rate_hz: float) -> list[Annotation]:
    """Read Persyst's comments, BrainVision's markers or MNE's annotations without their samples."""
    import mne

    with _reading(path):
        if path.suffix.lower() == ".lay":
            return persyst.comments(path)
        return recovery.annotations_of(mne.read_annotations(path, rate_hz), 0, rate_hz)


def _source(
    path: Path,
    open_raw: Callable[[], Any],
    stated: list[Annotation],
    times: dict[int, float],
    notes: Notes,
    *,
    recover: bool,
) -> RawSource:
    raw = open_raw()
    info, rate_hz, samples = raw.info, float(raw.info["sfreq"]), int(raw.n_times)
    # Seams are marked on the first sample after them, or half a sample before it.
    marked = {math.ceil(at * rate_hz - 0.25) for at, _, text in stated if _SEAM.fullmatch(text)}
    seams = {seam for seam in marked if 1 < seam < samples - 1}
    skips = tuple(
        (max(0, round(at_s * rate_hz)), min(samples, round((at_s + for_s) * rate_hz)))
        for at_s, for_s, text in stated
        if recover and for_s and text.lower() == _SKIP
    )
    stretches = _stretches(seams, skips, times, samples, rate_hz)
    if not stretches:
        raise BrokenFile(f"{path} holds only acquisition skips, and no signal. Leave it out.")
    if seams:
        notes.add(Topic.SIGNAL, "pauses cut it into stretches", path.name)
    if skips:
        notes.add(Topic.SIGNAL, "its acquisition skips (BAD_ACQ_SKIP) are gaps", path.name)
    start = info["meas_date"] and info["meas_date"].replace(tzinfo=None)
    if start and raw.first_time:
        start += timedelta(seconds=raw.first_time)
    time_of_day_s = None
    # After a pause of unknown length, a time of day would point at the wrong sample.
    if start and seams <= times.keys():
        time_of_day_s = (start - datetime.combine(start, time())).total_seconds()
    subject, leads = info["subject_info"] or {}, _leads(raw)
    return RawSource(
        path=path,
        leads=leads,
        stretches=stretches,
        notes=tuple(notes),
        patient_code=str(subject.get("his_id") or "") or None,
        patient_details=" ".join(str(subject.get(key, "")) for key in ("sex", "birthday")),
        start=start,
        time_of_day_s=time_of_day_s,
        raw=open_raw,
        stated=tuple(annotation for annotation in stated if not _SEAM.fullmatch(annotation[2])),
        gains=tuple(1e6 if lead.is_voltage else 1.0 for lead in leads),
        skips=skips,
    )


def _leads(raw: Any) -> tuple[Lead, ...]:
    # MNE guesses Nihon Kohden's types from the names, and takes FZ and CZ for no EEG.
    guessed = type(raw).__name__ == "RawNihon"
    leads = []
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        volts = bool(guessed or channel["unit"] == _FIFF_UNIT_V)
        leads.append(
            Lead(
                channel["ch_name"],
                float(raw.info["sfreq"]),
                "V" if volts else "",
                is_voltage=volts,
                kind="unstated" if guessed else _KINDS.get(kind, "other"),
                bad=channel["ch_name"] in raw.info["bads"],
            )
        )
    return tuple(leads)


def _stretches(
    seams: set[int],
    skips: tuple[tuple[int, int], ...],
    times: dict[int, float],
    samples: int,
    rate_hz: float,
) -> tuple[Stretch, ...]:
    """Cut the samples at the seams, and leave out the skips."""
    edges = {0, samples, *seams, *(edge for skip in skips for edge in skip if edge < samples)}
    stretches, paused_s = [], 0.0
    for first, end in pairwise(sorted(edges)):
        if first in seams and first in times:
            paused_s = max(paused_s, times[first] - first / rate_hz)
        if not any(low <= first < high for low, high in skips):
            count = end - first
            stretches.append(Stretch(first / rate_hz, count / rate_hz, first, count, paused_s))
    return tuple(stretches)


def _opened(path: Path, recover: bool) -> Any:
    return _open(path, _version(path), recover)[0]


def _version(path: Path) -> tuple[int, ...]:
    stat = path.stat()
    return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


@lru_cache(maxsize=2)
def _open(path: Path, version: tuple[int, ...], recover: bool) -> tuple[Any, list[str]]:
    """Return the `Raw` and MNE's warnings. The last files stay open, as they are read in chunks."""
    import mne

    with recovery.collecting_warnings() as complaints:
        match path.suffix.lower():
            case ".lay":
                raw = mne.io.read_raw_persyst(persyst.tidied(path))
            case ".vhdr":
                raw = mne.io.read_raw_brainvision(brainvision.tidied(path))
            case ".set":
                raw = mne.io.read_raw_eeglab(eeglab.streamable(path))
            case ".eeg" if recover:
                raw = mne.io.read_raw_nihon(nihon_kohden.with_electrode_names(path))
            case _:
                raw = mne.io.read_raw(path)
    return raw, complaints


def _refuse_short(header: Path, samples: int) -> None:
    if (declared := brainvision.declared_samples(header)) > samples:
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
