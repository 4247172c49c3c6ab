"""Refuse a fold that shares between its sides what its protocol keeps apart."""

import numpy as np

from ictus.base.errors import IctusError
from ictus.features.windows import Windows
from ictus.splits.fold import Fold, SplitSettings
from ictus.splits.partition import overlapping


def check_fold(windows: Windows, fold: Fold, settings: SplitSettings) -> None:
    train, val, test = fold.train.rows, fold.val.rows, fold.test.rows
    recordings = windows.corpus.recordings

    def leak(what: str) -> IctusError:
        return IctusError(f"split={settings.name} leaks in fold {fold.name}: {what}.")

    sides = np.zeros(len(windows.labels), np.int8)
    for rows in (train, val, test):
        sides[rows] += 1
    if np.count_nonzero(sides) < len(train) + len(val) + len(test):
        raise leak("a window is on two sides")
    if settings.leaky:
        return
    sides[test] = 0
    seen = np.flatnonzero(sides)
    grid = windows.grid
    if grid.stride < grid.length and (
        overlapping(windows, test, seen).any() or overlapping(windows, val, train).any()
    ):
        raise leak("windows on two sides overlap")
    if settings.name == "within_patient":
        return
    # The rest is about recordings, so one window of each will do.
    seen, test = (rows[np.diff(windows.recording[rows], prepend=-1) > 0] for rows in (seen, test))
    if len(shared := np.intersect1d(windows.group[seen], windows.group[test])):
        raise leak(f"recording {recordings[shared[0]].name} is on both sides")
    given = settings.name == "given" and bool(windows.patients) and not settings.per_patient
    across = settings.across_patients or given
    if across and len(shared := np.intersect1d(windows.patient[seen], windows.patient[test])):
        way_out = ". Mend the sides, or train one model each with split.per_patient=true" * given
        raise leak(f"patient {windows.patients[shared[0]]} is on both sides{way_out}")
    learned = {recordings[r].content: recordings[r] for r in np.unique(windows.recording[seen])}
    for recording in (recordings[r] for r in np.unique(windows.recording[test])):
        # Rows of an array may repeat by chance; a whole file that does is a copy.
        if recording.window_labels is None and (twin := learned.get(recording.content)):
            raise leak(f"{recording.name} is a copy of {twin.name}. Remove one of them")
