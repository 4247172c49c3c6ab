"""Summarise band power over a window's parts, whether computed or ready-made in a corpus."""

import numpy as np

from ictus.features.kinds.waveform import Values

FROM_SEQUENCES = ("raw", "band_sequence", "band_power", "band_summary")


def reduced(sequences: Values, name: str) -> Values:
    """Return the features `name` of (..., bands, sub-windows), as (..., planes, length)."""
    if name == "band_power":
        return np.asarray(sequences.mean(-1))[..., None, :]
    if name == "band_summary":
        return np.concatenate([sequences.mean(-1), sequences.std(-1)], -1)[..., None, :]
    return sequences
