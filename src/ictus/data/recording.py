"""Define a corpus of recordings, each with its patient, channels, rate and events."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ictus.base.hashing import digest
from ictus.data.notes import Note, grouped
from ictus.data.resolved import ResolvedLabels
from ictus.data.subsets import SubsetName

Signal = NDArray[np.float32]
"""Channels × samples, in µV."""

Samples = tuple[Callable[[int, int], Signal], float, int]
"""A reader, its rate in Hz, and how many samples it has."""

UNLABELLED = -1


@dataclass(frozen=True, order=True)
class Event:
    """A seizure, timed from the start of its recording."""

    onset_s: float
    duration_s: float

    @property
    def end_s(self) -> float:
        """Return when the seizure ends."""
        return self.onset_s + self.duration_s


@dataclass(frozen=True, eq=False)
class Recording:
    """One stretch of signal. Its samples stay on disk until `read` asks for some."""

    name: str
    """Unique in its corpus, and safe as a file name."""
    patient: str | None
    """The person, or None where the corpus does not say."""
    channels: tuple[str, ...]
    rate_hz: float
    samples: int
    content: str
    """A hash of all that determines what `read` returns; never of the file's place."""
    read: Callable[[int, int], Signal] = field(repr=False)
    """`read(start, stop)` gives those samples of every channel."""
    events: tuple[Event, ...] = ()
    """Sorted and not overlapping."""
    label: int = 0
    """The class of the signal outside `events`, or UNLABELLED."""
    window_labels: NDArray[np.int64] | None = field(default=None, repr=False)
    """For a recording that came cut into windows, the class of each."""
    group: str | None = None
    """Recordings of one group stay in one subset of a split, as Kaggle's clips of one hour."""
    start_s: float | None = None
    """When it began, on a clock common to its patient's recordings, if that is known."""
    absent: tuple[int, ...] = ()
    """The indices of the `channels` that its file cannot give. They read as zeros."""
    corpus: str | None = None
    """In a pool, the part that it comes from."""
    subset: SubsetName | None = None
    """The subset of a split that its corpus assigns it to, if any."""
    offset_s: float = 0.0
    """Where it begins on its file's own clock. Only a file with gaps has later stretches."""
    whole: str | None = None
    """For a stretch of a file with gaps, the name that all its stretches share."""
    open_all_channels: Callable[[], Samples] | None = field(default=None, repr=False)
    """Open every EEG channel of its file, chosen or not. None if `read` gives all there are."""

    @property
    def duration_s(self) -> float:
        """Return its length in seconds."""
        return self.samples / self.rate_hz


@dataclass(frozen=True, eq=False)
class Corpus:
    """Recordings with the same channels, each patient's in the order they were made."""

    name: str
    recordings: tuple[Recording, ...]
    rate_hz: float
    """The rate that every recording is brought to."""
    classes: tuple[str, ...] = ("background", "seizure")
    positive: int = 1
    """The class that counts as seizure."""
    timed: bool = True
    """Whether labels come from timed events, so that event scores have a meaning."""
    window_samples: int | None = None
    """For a corpus that came cut into windows, their length."""
    bands: int | None = None
    """If a channel's window is no signal but band sequences laid end to end, how many."""
    notes: tuple[Note, ...] = ()
    """What the reader worked around or passed over."""
    skipped: tuple[str, ...] = ()
    """Recordings that were left out, each with its reason."""
    resolved: ResolvedLabels | None = field(default=None, repr=False)
    """For a corpus of signal files, what a launch stores in order to read it the same way again."""

    @property
    def warnings(self) -> list[str]:
        """Return one line for each kind of note, with those that may change a label first."""
        return [str(group) for group in grouped(self.notes)]

    @property
    def channels(self) -> tuple[str, ...]:
        """Return the channels that all its recordings share."""
        return self.recordings[0].channels

    @property
    def simulated(self) -> bool:
        """Return whether its signals are simulated."""
        return self.name == "simulated"

    @cached_property
    def fingerprint(self) -> str:
        """Return a hash of the signals, labels and patients that survives a move of the folder."""
        return digest(
            self.classes,
            self.positive,
            [
                (
                    r.name,
                    r.patient,
                    r.group,
                    r.content,
                    r.label,
                    [(e.onset_s, e.duration_s) for e in r.events],
                    None if r.window_labels is None else r.window_labels.tolist(),
                )
                for r in self.recordings
            ],
        )
