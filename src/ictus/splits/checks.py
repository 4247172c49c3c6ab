"""Refuse a fold whose subsets share something that its protocol keeps apart."""

import numpy as np

from ictus.base.errors import IctusError
from ictus.features.windows import Rows, Windows
from ictus.splits.fold import Fold, SplitSettings
from ictus.splits.partition import overlapping


def check_fold(windows: Windows, fold: Fold, settings: SplitSettings) -> None:
    """Raise an `IctusError` if the fold leaks a window, a recording, a patient or a copied file."""
    if leak := _find_leak(windows, fold, settings):
        raise IctusError(f"{settings.label} leaks in fold {fold.name}: {leak}.")


def _find_leak(windows: Windows, fold: Fold, settings: SplitSettings) -> str | None:
    train, val, test = fold.train.rows, fold.val.rows, fold.test.rows
    used = np.zeros(len(windows.labels), bool)
    for rows in (train, val, test):
        used[rows] = True
    if np.count_nonzero(used) < len(train) + len(val) + len(test):
        return "a window is in two subsets"
    if settings.leaky:
        return None
    used[test] = False
    seen = np.flatnonzero(used)
    if windows.grid.stride < windows.grid.length and (
        overlapping(windows, test, seen).any() or overlapping(windows, val, train).any()
    ):
        return "windows of two subsets overlap"
    if settings.name == "within_patient":
        return None
    return _find_shared_source(
        windows, _one_per_recording(windows, seen), _one_per_recording(windows, test), settings
    )


def _one_per_recording(windows: Windows, rows: Rows) -> Rows:
    return rows[np.diff(windows.recording[rows], prepend=-1) > 0]


def _find_shared_source(
    windows: Windows, seen: Rows, test: Rows, settings: SplitSettings
) -> str | None:
    recordings, both = windows.corpus.recordings, "is in both the training and the test set"
    if len(shared := np.intersect1d(windows.group[seen], windows.group[test])):
        return f"recording {recordings[shared[0]].name} {both}"
    shared = np.intersect1d(windows.patient[seen], windows.patient[test])
    if len(shared) and settings.keeps_patients_apart(bool(windows.patients)):
        leak = f"patient {windows.patients[shared[0]]} {both}"
        if settings.name == "given":
            leak += ". Correct the split, or train one model a patient with split.per_patient=true"
        return leak
    return None
