"""Fit many folds' scalers on one reading of each long recording."""

from weakref import WeakKeyDictionary

import numpy as np

from ictus.features.scaling import Moments, Scaler, ScalerSettings, moments_of, scaler_of
from ictus.features.store import FeatureStore
from ictus.features.windows import Rows

_LONG = 512  # windows: such a recording's moments take under 2% of the room of its features

_known: WeakKeyDictionary[FeatureStore, dict[tuple[int, ScalerSettings], Moments]]
_known = WeakKeyDictionary()


def fit_by_recording(features: FeatureStore, rows: Rows, settings: ScalerSettings) -> Scaler:
    """Fit a scaler to `rows` alone, reusing the statistics of whole recordings among them."""
    windows, known = features.windows, _known.setdefault(features, {})
    owners, sizes = windows.recording[rows], np.diff(windows.offsets)
    whole = (np.bincount(owners, minlength=len(sizes)) == sizes) & (sizes >= _LONG)
    total = moments_of(features.batches(rows[~whole[owners]]), settings)
    for index in np.flatnonzero(whole).tolist():
        if (index, settings) not in known:
            recording_rows = np.arange(*windows.offsets[index : index + 2])
            known[index, settings] = moments_of(features.batches(recording_rows), settings)
        total += known[index, settings]
    return scaler_of(total, settings)
