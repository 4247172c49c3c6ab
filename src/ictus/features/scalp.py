"""Locate a channel on the head, from its name in the 10-20 system."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus.data.channels import parse

_ROWS = {"FP": 2, "AF": 1.5, "F": 1, "FC": 0.5, "FT": 0.5, "C": 0, "T": 0}
_ROWS |= {"CP": -0.5, "TP": -0.5, "P": -1, "PO": -1.5, "O": -2}
_NAME = re.compile(r"([A-Z]+?)(Z|\d+)")


def place(electrode: str) -> tuple[float, float] | None:
    """Return how far an electrode is to the right and front of CZ, if C4 is at (1, 0)."""
    match = _NAME.fullmatch(electrode)
    if not match or match[1] not in _ROWS:
        return None
    number = 0 if match[2] == "Z" else int(match[2])
    return (number + 1) // 2 / 2 * (-1 if number % 2 else 1), _ROWS[match[1]]


def mirror_order(channels: Sequence[str]) -> NDArray[np.int64]:
    """Return the index of each channel's mirror image, or its own index if there is none."""

    def mirrored(electrode: str) -> str:
        match = _NAME.fullmatch(electrode)
        if not match or not place(electrode) or match[2] == "Z":
            return electrode
        return f"{match[1]}{int(match[2]) + (1 if int(match[2]) % 2 else -1)}"

    pairs = [parse(channel) or (channel, "") for channel in channels]
    index = {pair: i for i, pair in enumerate(pairs)}
    return np.array([index.get((mirrored(a), mirrored(b)), i) for i, (a, b) in enumerate(pairs)])
