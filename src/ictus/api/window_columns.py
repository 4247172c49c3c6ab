"""Say where each window comes from, in the same way for `load_data` and `predictions`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.features.windows import Rows, Windows


def window_columns(windows: Windows, rows: Rows) -> dict[str, NDArray[Any]]:
    """Return the `patient`, `recording` and `start_s` of each of `rows`.

    A file with gaps counts as one recording, and its times are on the file's clock.
    """
    recordings, index = windows.corpus.recordings, windows.recording[rows]
    patients = [r.patient if windows.patients else None for r in recordings]
    offsets_s = np.array([r.offset_s for r in recordings])
    starts_s = (windows.start(rows) + windows.grid.context) / windows.corpus.rate_hz
    return {
        "patient": np.array(patients, object)[index],
        "recording": np.array([r.whole or r.name for r in recordings], object)[index],
        "start_s": offsets_s[index] + starts_s,
    }
