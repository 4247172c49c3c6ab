"""Find recordings whose samples lie both in a test set and in the data that is fitted on."""

import numpy as np

from ictus.data.identity import find_copies
from ictus.data.notes import listed
from ictus.features.windows import Windows
from ictus.splits.fold import Split


def separated_copies(windows: Windows, split: Split) -> str:
    """Name the pairs of copies that some fold separates. The text is empty if there are none."""
    if windows.corpus.simulated or not (copies := find_copies(windows.corpus.recordings)):
        return ""
    recordings, found = windows.corpus.recordings, {}
    for fold in split.folds:
        fitted = np.append(fold.whole.train.rows, fold.whole.val.rows)
        seen = {recordings[index] for index in np.unique(windows.recording[fitted])}
        tested = {recordings[index] for index in np.unique(windows.recording[fold.test.rows])}
        for one, other in copies:
            if (one in seen and other in tested) or (other in seen and one in tested):
                found[one, other] = f"{other.name} is a copy of {one.name}"
    return listed(list(found.values()), 3)
