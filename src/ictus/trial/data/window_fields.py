"""Tell where windows come from: the batch fields `patient`, `recording`, `corpus` and `start_s`.

Each index runs from 0 over the whole dataset, so it means the same in every subset and fold.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.features.windows import Rows, Windows

_COUNTED = {"patient": "n_patients", "recording": "n_recordings", "corpus": "n_corpora"}


def count_groups(corpora: Sequence[Windows]) -> dict[str, int]:
    """Return `n_patients`, `n_recordings` and `n_corpora` of some corpora together."""
    return {
        "n_patients": sum(len(w.patients or w.corpus.recordings) for w in corpora),
        "n_recordings": sum(len(w.corpus.recordings) for w in corpora),
        "n_corpora": sum(max(1, len(w.parts)) for w in corpora),
    }


def window_field(
    windows: Windows, rows: Rows, name: str, earlier: Mapping[str, int] | None = None
) -> NDArray[Any]:
    """Return one field of some windows. Indices go on from the counts of `earlier` corpora.

    In a pretraining corpus whose patients are unknown, each recording counts as one patient.
    """
    recording = windows.recording[rows]
    if name == "start_s":
        offsets_s = np.array([r.offset_s for r in windows.corpus.recordings])
        samples = windows.start(rows) + windows.grid.context
        return np.asarray(offsets_s[recording] + samples / windows.corpus.rate_hz)
    index = recording
    if name == "corpus":
        index = windows.part[recording]
    elif name == "patient" and windows.patients:
        index = windows.patient[rows]
    return index + (earlier[_COUNTED[name]] if earlier else 0)
