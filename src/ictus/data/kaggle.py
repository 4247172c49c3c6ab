"""The `.mat` clips of the American Epilepsy Society's seizure prediction challenge."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.data.array import as_finite
from ictus.data.cache import content_hash, remembered
from ictus.data.channels import MissingChannels
from ictus.data.folders import chosen_patients, commonest, find_files, listed, root_of
from ictus.data.recording import UNLABELLED, Corpus, Recording, Signal
from ictus.data.settings import DatasetSettings
from ictus.data.text import unreadable

CLASSES = ("interictal", "preictal")
MAX_CLIP_BYTES = 2 << 30

_NAME = re.compile(r"(.+)_(interictal|preictal|test)_segment_([0-9]+)", re.IGNORECASE)


@dataclass(frozen=True)
class _Clip:
    """A clip's header."""

    path: Path
    electrodes: list[str]
    samples: int
    rate_hz: float
    sequence: int | None
    """Its place among the clips of its hour."""


@dataclass(frozen=True)
class _ClipReader:
    path: Path
    rows: tuple[int, ...]

    def __call__(self, start: int, stop: int) -> Signal:
        return _contents(self.path)[0][list(self.rows), start:stop]


def load(settings: DatasetSettings) -> Corpus:
    root = root_of(settings, "the folder that holds Dog_1, Dog_2 and so on")
    names = {p: m for p in find_files(root, (".mat",)) if (m := _NAME.fullmatch(p.stem))}
    if not names:
        raise IctusError(
            f"dataset.root: {root} holds no clips named like Dog_1_preictal_segment_0001.mat. "
            "Unpack the competition's archives there."
        )
    kept = chosen_patients((name[1] for name in names.values()), settings.patients)
    clips = [_header(path) for path, name in names.items() if name[1] in kept]
    channels = settings.channels or _shared_electrodes(clips, settings)
    recordings: dict[str, Recording] = {}
    skipped, oddities = [], []
    hours: dict[str, tuple[int, int]] = {}
    for clip in clips:
        subject, kind = names[clip.path][1], names[clip.path][2].lower()
        if clip.path.stem in recordings:
            raise IctusError(f"{clip.path} is in {root} twice. Remove one copy.")
        group = None
        if kind != "test" and clip.sequence is None:
            oddities.append(f"{clip.path.name} has no sequence, so its hour is unknown")
        elif kind != "test" and clip.sequence is not None:
            hour, previous = hours.get(f"{subject}_{kind}", (1, -1))
            hour += clip.sequence <= previous
            hours[f"{subject}_{kind}"] = (hour, clip.sequence)
            group = f"{subject}_{kind}_hour_{hour:03d}"
        try:
            recording, rows = _recording(clip, channels)
        except MissingChannels as error:
            if settings.missing_channels == "error":
                raise
            skipped.append(error.reason)
            continue
        recordings[recording.name] = replace(
            recording,
            patient=subject,
            content=digest(content_hash(clip.path), rows),
            label=CLASSES.index(kind) if kind in CLASSES else UNLABELLED,
            group=group,
        )
    if not recordings:
        raise IctusError(f"No clip has all of dataset.channels: {skipped[0]}. Choose others.")
    return Corpus(
        name="kaggle",
        recordings=tuple(recordings.values()),
        rate_hz=settings.rate_hz or commonest(r.rate_hz for r in recordings.values()),
        classes=CLASSES,
        timed=False,
        oddities=tuple(oddities),
        skipped=tuple(skipped),
    )


def open_clip(path: Path, channels: Sequence[str]) -> Recording:
    """One clip's `channels`, without a label and without a hash of its content."""
    try:
        return _recording(_header(path), channels)[0]
    except OSError as error:
        raise unreadable(path, error) from error


def _recording(clip: _Clip, channels: Sequence[str]) -> tuple[Recording, tuple[int, ...]]:
    wanted = tuple(_electrode(channel) or channel for channel in channels)
    if len(set(wanted)) < len(wanted):
        raise IctusError("dataset.channels names an electrode twice. Remove one.")
    if missing := [name for name in wanted if name not in clip.electrodes]:
        raise MissingChannels(str(clip.path), missing, clip.electrodes)
    rows = tuple(clip.electrodes.index(name) for name in wanted)
    read = _ClipReader(clip.path, rows)
    return Recording(clip.path.stem, None, wanted, clip.rate_hz, clip.samples, "", read), rows


def _electrode(label: str) -> str | None:
    """`c003` for a label that ends in 3; the rest of a label names one dog's implant."""
    number = re.search(r"[0-9]{1,6}$", label.strip())
    return f"c{int(number[0]):03d}" if number else None


def _shared_electrodes(clips: Sequence[_Clip], settings: DatasetSettings) -> list[str]:
    kinds = {frozenset(clip.electrodes): clip for clip in reversed(clips)}
    if len(kinds) > 1:
        counts = [f"{clip.path.name} has {len(electrodes)}" for electrodes, clip in kinds.items()]
        common = ",".join(sorted(frozenset.intersection(*kinds)))
        raise IctusError(
            f"The clips in {settings.root} differ in their channels: {listed(counts)}. Choose "
            f"subjects with dataset.patients, or what all share with 'dataset.channels=[{common}]'."
        )
    return clips[0].electrodes


def _header(path: Path) -> _Clip:
    # A MAT file's struct can only be read whole, so what it says is kept in the cache.
    return _Clip(path, **remembered(path, "kaggle clip", lambda clip: _contents(clip)[1]))


def _contents(path: Path) -> tuple[Signal, dict[str, Any]]:
    stat = path.stat()
    if stat.st_size > MAX_CLIP_BYTES:
        raise IctusError(
            f"{path} is over the {MAX_CLIP_BYTES >> 30} GB limit for a clip. Split it."
        )
    return _decode(path, (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))


@lru_cache(maxsize=1)
def _decode(path: Path, version: tuple[int, ...]) -> tuple[Signal, dict[str, Any]]:
    """The last clip read is kept, since it is read in chunks. `version` tells a rewritten one."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        try:
            variables = loadmat(file, simplify_cells=True)
        except Exception as error:  # SciPy raises a dozen types, according to the damage
            raise IctusError(
                f"{path} is truncated or is no MAT file of version 5 to 7 ({error}). "
                "Unpack or save it again."
            ) from error
    structs = [value for value in variables.values() if isinstance(value, dict) and "data" in value]
    try:
        (clip,) = structs
        signal = np.atleast_2d(as_finite(clip["data"], f"{path}: data"))
        rate_hz = float(clip["sampling_frequency"])
        labels = [str(label) for label in np.atleast_1d(clip["channels"])]
        sequence = int(clip["sequence"]) if np.size(clip.get("sequence", [])) else None
        if not 0 < rate_hz < 1e6 or signal.shape[:-1] != (len(labels),):
            raise ValueError("its fields disagree")
    except (KeyError, TypeError, ValueError) as error:
        raise IctusError(
            f"{path} is not a clip of the competition. It must hold one struct with data "
            "(channels × samples), sampling_frequency and a name for each of its channels."
        ) from error
    electrodes = [_electrode(label) for label in labels]
    if None in electrodes or len(set(electrodes)) < len(labels):
        # The human subjects have several strips, each numbered from 1.
        electrodes = [_electrode(str(number)) for number in range(1, len(labels) + 1)]
    header = {"electrodes": electrodes, "samples": signal.shape[1], "rate_hz": rate_hz}
    return signal, header | {"sequence": sequence}
