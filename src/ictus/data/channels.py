"""Matching channels by name, and deriving bipolar ones from what a file holds."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ictus.base.errors import IctusError
from ictus.data.folders import listed
from ictus.data.recording import Signal

DOUBLE_BANANA = (
    *("FP1-F7", "F7-T7", "T7-P7", "P7-O1"),
    *("FP1-F3", "F3-C3", "C3-P3", "P3-O1"),
    *("FP2-F4", "F4-C4", "C4-P4", "P4-O2"),
    *("FP2-F8", "F8-T8", "T8-P8", "P8-O2"),
    *("FZ-CZ", "CZ-PZ"),
)

_ALIASES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_REFERENCE_ALIASES = {"AV": "AVG", "AR": "AVG", "CAR": "AVG", "AVERAGE": "AVG"}
_COMMON_REFERENCES = ("REF", "AVG", "LE")
_OFF_SCALP_REFERENCES = ("A1", "A2", "M1", "M2", "CS2", "G2")

Recipe = tuple[tuple[int, int], ...]
"""A channel as a sum of a file's signals: pairs of (index, sign). An absent one has none."""


class MissingChannels(IctusError):
    """A recording cannot give some of the wanted channels."""

    def __init__(self, where: str, missing: Sequence[str], labels: Sequence[str]) -> None:
        self.reason = f"{where} lacks {listed(missing)}"
        super().__init__(
            f"{self.reason}. It has {listed(labels, 30) or 'no signals'}. "
            "Use a recording with these channels, or other dataset.channels."
        )


def parse(label: str) -> tuple[str, str] | None:
    """A label's electrode and reference, or None for a dummy such as `-`."""
    text = re.sub(r"\b(EEG|POL)[\s_:-]+(?!REF$)(?=\w)", "", label.strip().upper())
    parts = [part for piece in re.split("[-–]", text) if (part := piece.strip(" ."))]
    if len(parts) == 3 and (parts[2].isdigit() or parts[2] == "REF"):
        parts.pop()  # exporters number repeated labels: T8-P8-0, T8-P8-1
    if not parts or (text.startswith(("-", ".")) and parts[0].isdigit()):
        return None
    reference = "-".join(parts[1:]) or "REF"
    reference = _REFERENCE_ALIASES.get(reference, reference)
    return _ALIASES.get(parts[0], parts[0]), _ALIASES.get(reference, reference)


def canonical(label: str) -> str | None:
    """The one spelling of a label: `EEG T3-Ref` is `T7`."""
    pair = parse(label)
    return pair and "-".join(pair).removesuffix("-REF")


def check_wanted(channels: Sequence[str]) -> tuple[str, ...]:
    """`dataset.channels` in canonical spelling."""
    names: list[str] = []
    for channel in channels:
        name = canonical(channel)
        if name is None:
            raise IctusError(f"dataset.channels: {channel!r} is no channel's name. Remove it.")
        if name in names:
            raise IctusError(f"dataset.channels names {name} twice. Remove {channel!r}.")
        names.append(name)
    return tuple(names)


class Montage:
    """The signals of one file, as differences between electrodes."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = tuple(labels)
        self._first: dict[tuple[str, str], int] = {}
        for index, label in enumerate(labels):
            if pair := parse(label):
                self._first.setdefault(pair, index)
        # Sorted by name, so that the file's order of channels cannot change a derivation.
        self._steps: dict[str, dict[str, tuple[int, int]]] = {}
        for (electrode, reference), index in sorted(self._first.items()):
            self._steps.setdefault(electrode, {}).setdefault(reference, (index, 1))
            self._steps.setdefault(reference, {}).setdefault(electrode, (index, -1))

    def recipe(self, channel: str) -> Recipe | None:
        """How to make `channel`, or None if these signals cannot."""
        pair = parse(channel)
        if pair is None:
            return None
        if pair in self._first:
            return ((self._first[pair], 1),)
        electrode, reference = pair
        if reference not in _COMMON_REFERENCES:
            return self._derived(electrode, reference)
        for other in (*_COMMON_REFERENCES, *_OFF_SCALP_REFERENCES):
            if (electrode, other) in self._first:
                return ((self._first[electrode, other], 1),)
        return None

    def gives(self, channels: Sequence[str]) -> bool:
        return all(self.recipe(channel) for channel in channels)

    def count(self, channels: Iterable[str]) -> int:
        """How many of `channels` these signals can give."""
        return sum(self.recipe(channel) is not None for channel in channels)

    def recipes(
        self,
        channels: Sequence[str],
        where: str,
        *,
        partial: bool = False,
        only: Sequence[str] | None = None,
    ) -> tuple[Recipe, ...]:
        """With `partial`, any two channels will do. Those outside `only` count as absent."""
        found = {c: ((only is None or c in only) and self.recipe(c)) or () for c in channels}
        missing = [channel for channel, recipe in found.items() if not recipe]
        if missing and not (partial and len(found) - len(missing) >= 2):
            raise MissingChannels(where, missing, self.labels)
        return tuple(found[channel] for channel in channels)

    def _derived(self, electrode: str, reference: str) -> Recipe | None:
        """A - B is -(B - A), or (A - R) - (B - R).

        Longer chains would do in theory, but add up the clipping and noise of every link.
        """
        steps = self._steps.get(electrode, {})
        if reference in steps:
            return (steps[reference],)
        for shared, step in steps.items():
            if reference in self._steps[shared]:
                return step, self._steps[shared][reference]
        return None


def absent_in(recipes: Sequence[Recipe]) -> tuple[int, ...]:
    return tuple(index for index, recipe in enumerate(recipes) if not recipe)


def combine(recipes: Sequence[Recipe], source: Callable[[int], Signal], samples: int) -> Signal:
    """The channels that `recipes` describe, where `source(index)` is one of the file's signals."""
    signal = np.zeros((len(recipes), samples), np.float32)
    for row, recipe in zip(signal, recipes, strict=True):
        for index, sign in recipe:
            (np.add if sign > 0 else np.subtract)(row, source(index), out=row)
    return signal


@dataclass(frozen=True)
class Remontaged:
    """A reader of the channels that `recipes` make from those of another reader."""

    read: Callable[[int, int], Signal]
    recipes: tuple[Recipe, ...]

    def __call__(self, start: int, stop: int) -> Signal:
        signal = self.read(start, stop)
        return combine(self.recipes, signal.__getitem__, signal.shape[1])
