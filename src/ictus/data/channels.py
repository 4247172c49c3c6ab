"""Match channels by name, and derive bipolar ones from what a file holds."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ictus.base.errors import IctusError
from ictus.data.electrodes import (
    COMMON_REFERENCES,
    OFF_SCALP_REFERENCES,
    counts_contacts,
    eeg_among,
    is_sensor,
    on_scalp,
    parse,
)
from ictus.data.notes import listed
from ictus.data.recording import Signal

DOUBLE_BANANA = (
    *("FP1-F7", "F7-T7", "T7-P7", "P7-O1"),
    *("FP1-F3", "F3-C3", "C3-P3", "P3-O1"),
    *("FP2-F4", "F4-C4", "C4-P4", "P4-O2"),
    *("FP2-F8", "F8-T8", "T8-P8", "P8-O2"),
    *("FZ-CZ", "CZ-PZ"),
)

Recipe = tuple[tuple[int, int], ...]
"""A channel as a sum of a file's signals: pairs of (index, sign). An absent one has none."""


class MissingChannels(IctusError):
    """A recording cannot give some of the wanted channels."""

    def __init__(self, where: str, missing: Sequence[str], labels: Sequence[str]) -> None:
        self.missing = missing
        self.reason = f"{where} lacks {listed(missing)}"
        super().__init__(
            f"{self.reason}. It has {listed(labels, 30) or 'no signals'}. "
            "Use a recording with these channels, or other dataset.channels."
        )


def canonical(label: str, *, literal: bool = False) -> str | None:
    """Return the one spelling of a label: `EEG T3-Ref` is `T7`, or `T3` if `literal`."""
    pair = parse(label, literal=literal)
    return pair and "-".join(pair).removesuffix("-REF")


def check_wanted(channels: Sequence[str], *, literal: bool = False) -> tuple[str, ...]:
    """Validate `dataset.channels`, and return them in canonical spelling."""
    names: list[str] = []
    for channel in channels:
        name = canonical(channel, literal=literal)
        if name is None:
            raise IctusError(f"dataset.channels: {channel!r} is no channel's name. Remove it.")
        if name in names:
            raise IctusError(f"dataset.channels names {name} twice. Remove {channel!r}.")
        names.append(name)
    return tuple(names)


class Montage:
    """The signals of one file, as differences between electrodes."""

    def __init__(self, labels: Sequence[str], *, depth: bool = False) -> None:
        self.labels = tuple(labels)
        self.literal = depth or counts_contacts(labels)
        """Whether names are taken as they are, because T3 is no scalp electrode here."""
        self._first: dict[tuple[str, str], int] = {}
        for index, label in enumerate(labels):
            if pair := parse(label, literal=self.literal):
                self._first.setdefault(pair, index)
        # Sorted by name, so that the file's order of channels cannot change a derivation.
        self._steps: dict[str, dict[str, tuple[int, int]]] = {}
        for (electrode, reference), index in sorted(self._first.items()):
            self._steps.setdefault(electrode, {}).setdefault(reference, (index, 1))
            self._steps.setdefault(reference, {}).setdefault(electrode, (index, -1))
        # Whatever a vendor calls it, what several scalp electrodes are measured against is one.
        shared = Counter(reference for electrode, reference in self._first if on_scalp(electrode))
        self._recorders_references = sorted(
            name
            for name, uses in shared.items()
            if uses > 1 and not on_scalp(name) and not is_sensor(name)
        )

    def name(self, label: str) -> str | None:
        """Return the canonical spelling of one of this file's labels."""
        return canonical(label, literal=self.literal)

    def eeg(self, candidates: Iterable[int]) -> list[str]:
        """Return the names of those `candidates` that are EEG."""
        labels = (self.labels[index] for index in candidates)
        pairs = {label: pair for label in labels if (pair := parse(label, literal=self.literal))}
        declared = {pair for label, pair in pairs.items() if "EEG" in label.upper()}
        kept = eeg_among(dict.fromkeys(pairs.values()), declared)
        return ["-".join(pair).removesuffix("-REF") for pair in kept]

    def recipe(self, channel: str) -> Recipe | None:
        """Return how to make `channel` from these signals, or None if they cannot give it."""
        pair = parse(channel, literal=self.literal)
        if pair is None:
            return None
        if pair in self._first:
            return ((self._first[pair], 1),)
        electrode, reference = pair
        if reference not in COMMON_REFERENCES:
            return self._derived(electrode, reference)
        for other in (*COMMON_REFERENCES, *OFF_SCALP_REFERENCES, *self._recorders_references):
            if (electrode, other) in self._first:
                return ((self._first[electrode, other], 1),)
        return None

    def gives(self, channels: Sequence[str]) -> bool:
        """Return whether these signals can give all of `channels`."""
        return all(self.recipe(channel) for channel in channels)

    def count(self, channels: Iterable[str]) -> int:
        """Count how many of `channels` these signals can give."""
        return sum(self.recipe(channel) is not None for channel in channels)

    def recipes(
        self,
        channels: Sequence[str],
        where: str,
        *,
        partial: bool = False,
        only: Sequence[str] | None = None,
    ) -> tuple[Recipe, ...]:
        """Return a recipe for each channel, or raise `MissingChannels`.

        With `partial`, any two channels will do. Those outside `only` count as absent.
        """
        found: dict[str, Recipe] = dict.fromkeys(channels, ())
        for channel in channels:
            if only is None or channel in only:
                found[channel] = self.recipe(channel) or ()
        missing = [channel for channel, recipe in found.items() if not recipe]
        if missing and not (partial and len(found) - len(missing) >= 2):
            raise MissingChannels(where, missing, self.labels)
        return tuple(found[channel] for channel in channels)

    def _derived(self, electrode: str, reference: str) -> Recipe | None:
        """Derive A - B from other channels, as -(B - A) or as (A - R) - (B - R).

        Longer chains would do in theory, but add up the clipping and noise of every link.
        """
        steps = self._steps.get(electrode, {})
        if reference in steps:
            return (steps[reference],)
        for shared, step in steps.items():
            if reference in self._steps[shared]:
                return step, self._steps[shared][reference]
        return None


@lru_cache(maxsize=256)
def montage_of(labels: tuple[str, ...], *, depth: bool = False) -> Montage:
    """Return the montage of these labels. It is cached, since a corpus has few of them."""
    return Montage(labels, depth=depth)


def absent_in(recipes: Sequence[Recipe]) -> tuple[int, ...]:
    """Return the indices of the channels that have no recipe."""
    return tuple(index for index, recipe in enumerate(recipes) if not recipe)


def combine(recipes: Sequence[Recipe], source: Callable[[int], Signal], samples: int) -> Signal:
    """Build the channels that `recipes` describe. `source(index)` reads one of the signals."""
    signal = np.zeros((len(recipes), samples), np.float32)
    for row, recipe in zip(signal, recipes, strict=True):
        for index, sign in recipe:
            if sign > 0:
                row += source(index)
            else:
                row -= source(index)
    return signal


@dataclass(frozen=True)
class Remontaged:
    """A reader of the channels that `recipes` make from those of another reader."""

    read: Callable[[int, int], Signal]
    recipes: tuple[Recipe, ...]

    def __call__(self, start: int, stop: int) -> Signal:
        signal = self.read(start, stop)
        return combine(self.recipes, signal.__getitem__, signal.shape[1])
