"""Which recordings and patients a model has met, so that testing on them is flagged."""

import numpy as np

from ictus.data.recording import Recording
from ictus.detector.spec import Seen
from ictus.features.windows import Rows, Windows

_HASH_DIGITS = 12


def seen_in(windows: Windows, rows: Rows) -> Seen:
    recordings = _recordings(windows, rows)
    return Seen(
        patients=tuple(
            sorted({f"{windows.corpus.name}:{r.patient}" for r in recordings if r.patient})
        ),
        recordings=tuple(sorted({r.content[:_HASH_DIGITS] for r in recordings})),
    )


def already_seen(seen: Seen, windows: Windows, rows: Rows) -> list[str]:
    """The patients among `rows` that the model has met; the recordings where those are unknown."""
    patients, contents = set(seen.patients), set(seen.recordings)
    return sorted(
        {
            r.patient or r.name
            for r in _recordings(windows, rows)
            if f"{windows.corpus.name}:{r.patient}" in patients
            or r.content[:_HASH_DIGITS] in contents
        }
    )


def _recordings(windows: Windows, rows: Rows) -> list[Recording]:
    return [windows.corpus.recordings[r] for r in np.unique(windows.recording[rows])]
