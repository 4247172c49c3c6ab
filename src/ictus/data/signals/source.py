"""Define what a signal file of any format offers: its leads, its clock and its stretches."""

import functools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Literal, Self

from ictus.base.errors import IctusError
from ictus.data.channels import MissingChannels, Montage, Recipe, absent_in, montage_of
from ictus.data.notes import Note, Notes, Topic, listed
from ictus.data.recording import Recording, Samples

Annotation = tuple[float, float, str]
"""Onset and duration in seconds, and text."""

Kind = Literal["unstated", "depth", "other"]

DERIVED = "derived from other channels"
ABSENT = "absent, and read as zeros"

_TREND_HZ = 16
"""Beside faster signals, a slower one is a monitor's trend, whatever its name."""


class BrokenFile(IctusError):
    """A signal file cannot be read at all."""


class AnnotationsOnly(BrokenFile):
    """An EDF+ file holds annotations and no signal."""


@dataclass(frozen=True)
class Lead:
    """One of a file's signals."""

    label: str
    rate_hz: float
    unit: str = "uV"
    is_voltage: bool = True
    calibrated: bool = True
    kind: Kind = "unstated"
    """What the file says that it is, where that is not plain EEG."""
    bad: bool = False


@dataclass(frozen=True)
class Stretch:
    """An unbroken part of a file."""

    offset_s: float
    """From the file's first sample, on the file's own clock."""
    duration_s: float
    first: int
    count: int
    """Like `first`, in the format's own unit: records or samples."""
    paused_s: float = 0.0
    """How long the recorder had paused before it, where the file's own clock omits pauses."""

    @property
    def end_s(self) -> float:
        """Return when it ends, on the file's own clock."""
        return self.offset_s + self.duration_s


@dataclass(frozen=True, kw_only=True, eq=False)
class Source(ABC):
    """A signal file's header. It holds no open file and no samples."""

    path: Path
    leads: tuple[Lead, ...]
    stretches: tuple[Stretch, ...]
    notes: tuple[Note, ...] = ()
    patient_code: str | None = None
    patient_details: str = ""
    """What else the header says of the person; it tells a shared placeholder from a code."""
    start: datetime | None = None
    time_of_day_s: float | None = None
    """When it began. An anonymised file may have this without a date."""
    continued_in: tuple[Path, ...] = ()
    """Further files that hold its later samples, and are no recordings of their own."""

    @abstractmethod
    def annotations(self) -> list[Annotation]:
        """Return its annotations in order, on the file's own clock."""

    @abstractmethod
    def samples(self, recipes: tuple[Recipe, ...], stretch: Stretch) -> Samples:
        """Open the channels that `recipes` describe, within one stretch."""

    @abstractmethod
    def content(self) -> str:
        """Hash all that determines its samples. The first call may read every byte."""

    @property
    def name(self) -> str:
        """Return the file's name without its suffix."""
        return stem_of(self.path)

    @property
    def labels(self) -> list[str]:
        """Return the leads' labels."""
        return [lead.label for lead in self.leads]

    @property
    def duration_s(self) -> float:
        """Return its length on its own clock, which includes its gaps."""
        return self.stretches[-1].end_s

    @property
    def real_duration_s(self) -> float:
        """Return the real time from its first sample to its last, with the recorder's pauses."""
        return self.duration_s + self.stretches[-1].paused_s

    def position_of(self, real_s: float) -> float:
        """Convert real time since the start to the file's own clock. A pause takes no time."""
        position_s = real_s
        for before, stretch in pairwise(self.stretches):
            if real_s >= stretch.offset_s + before.paused_s:
                position_s = max(stretch.offset_s, real_s - stretch.paused_s)
        return position_s

    @functools.cached_property
    def montage(self) -> Montage:
        """Return the montage of the leads that are not marked bad."""
        labels = tuple("-" if lead.bad else lead.label for lead in self.leads)
        return montage_of(labels, depth=any(lead.kind == "depth" for lead in self.leads))

    def parts(self) -> tuple[Path, ...]:
        """Return every file that holds its samples."""
        return (self.path,)

    def with_bad_channels(self) -> Self:
        """Return the file with no lead marked bad."""
        return replace(self, leads=tuple(replace(lead, bad=False) for lead in self.leads))

    def eeg_channels(self) -> list[str]:
        """Return the names of the leads that are EEG, without sensors and trends."""
        usable = {
            index: lead.rate_hz
            for index, lead in enumerate(self.leads)
            if lead.calibrated and lead.kind != "other" and (lead.is_voltage or not lead.unit)
        }
        slowest_hz = min(_TREND_HZ, max(usable.values(), default=0))
        return self.montage.eeg(index for index, rate_hz in usable.items() if rate_hz >= slowest_hz)

    def recipes(
        self, channels: Sequence[str], *, partial: bool = False, only: Sequence[str] | None = None
    ) -> tuple[Recipe, ...]:
        """Return how to make each channel, or raise if the file cannot give them."""
        try:
            recipes = self.montage.recipes(channels, str(self.path), partial=partial, only=only)
        except MissingChannels as error:
            if not (bad := [lead.label for lead in self.leads if lead.bad]):
                raise
            where = f"{self.path}, without the channels marked bad ({listed(bad)}),"
            good = [lead.label for lead in self.leads if not lead.bad]
            raise MissingChannels(where, error.missing, good) from None
        for lead in self._used(recipes):
            if not lead.calibrated:
                raise BrokenFile(
                    f"{self.path}: channel {lead.label} has no usable physical or digital range, "
                    "so its µV are unknown. Export the file again, or leave the channel out."
                )
        return recipes

    def recordings(self, channels: Sequence[str], recipes: tuple[Recipe, ...]) -> list[Recording]:
        """Return a recording for each stretch, without labels and without a hash of its content."""
        recordings = []
        for stretch in self.stretches:
            read, rate_hz, samples = self.samples(recipes, stretch)
            recordings.append(
                Recording(
                    name=self.name,
                    patient=None,
                    channels=tuple(channels),
                    rate_hz=rate_hz,
                    samples=samples,
                    content="",
                    read=read,
                    absent=absent_in(recipes),
                    offset_s=stretch.offset_s,
                    open_all_channels=functools.partial(self._all_channels, stretch),
                )
            )
        return recordings

    def _all_channels(self, stretch: Stretch) -> Samples:
        """Open the usable signals that share the file's commonest rate, as they are stored."""
        usable = {
            index: lead.rate_hz
            for index, lead in enumerate(self.leads)
            if lead.calibrated and lead.kind != "other"
        }
        if not usable:
            raise BrokenFile(f"{self.path} has no EEG channel.")
        rate_hz = Counter(usable.values()).most_common(1)[0][0]
        indices = [index for index, lead_hz in usable.items() if lead_hz == rate_hz]
        return self.samples(tuple(((index, 1),) for index in indices), stretch)

    def channel_notes(self, channels: Sequence[str], recipes: Sequence[Recipe]) -> Notes:
        """Describe what was done to get the channels."""
        used = self._used(recipes)
        counts = Counter(map(self.montage.name, self.montage.labels))
        fastest_hz = max(lead.rate_hz for lead in used)
        problems = {
            DERIVED: [name for name, recipe in zip(channels, recipes, strict=True) if recipe[1:]],
            ABSENT: [channels[index] for index in absent_in(recipes)],
            "marked bad, so not used": [lead.label for lead in self.leads if lead.bad],
            "repeated, so the first is used": [
                lead.label for lead in used if counts[self.montage.name(lead.label)] > 1
            ],
            "taken to be in µV": [
                f"{lead.label} ({lead.unit or 'no unit'})" for lead in used if not lead.is_voltage
            ],
            "resampled to the rate of the fastest channel": [
                lead.label for lead in used if lead.rate_hz < fastest_hz
            ],
        }
        notes = Notes()
        for text, names in problems.items():
            if names:
                notes.add(Topic.SIGNAL, text, self.path.name, names)
        return notes

    def _used(self, recipes: Sequence[Recipe]) -> list[Lead]:
        return [self.leads[i] for i in sorted({i for recipe in recipes for i, _ in recipe})]


def stem_of(path: Path) -> str:
    """Return a file's name without its suffix, counting `.fif.gz` as one suffix."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
