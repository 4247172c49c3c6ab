"""Set some windows aside, by whole groups or as blocks of time."""

import numpy as np
from numpy.typing import NDArray

from ictus.features.windows import Rows, Windows

Groups = NDArray[np.int64]


def dealt_order(windows: Windows, rows: Rows, groups: Groups, seed: int) -> Groups:
    """Return the groups in `rows`, shuffled and then sorted by their classes and corpus.

    Any evenly spaced pick from this order is stratified.
    """
    ids, inverse = np.unique(groups[rows], return_inverse=True)
    holds = np.zeros((len(windows.classes), len(ids)), bool)
    holds[windows.labels[rows], inverse] = True
    part = np.zeros(len(ids), int)
    np.maximum.at(part, inverse, windows.part[windows.recording[rows]])
    return ids[np.lexsort((np.random.default_rng(seed).permutation(len(ids)), part, *holds))]


def spaced_pick(order: Groups, share: float) -> Groups:
    """Pick a share of the groups at even steps: at least one, and never all."""
    count = min(max(1, round(len(order) * share)), len(order) - 1)
    return order[((np.arange(count) + 0.5) * len(order) / max(count, 1)).astype(int)]


def divide(rows: Rows, groups: Groups, picked: Groups) -> tuple[Rows, Rows]:
    """Return the rows outside the picked groups, and those inside."""
    inside = np.isin(groups[rows], picked)
    return rows[~inside], rows[inside]


def classes_in(windows: Windows, rows: Rows) -> set[int]:
    """Return the classes that occur among `rows`."""
    return set(np.flatnonzero(np.bincount(windows.labels[rows])).tolist())


def hold_out_validation(
    windows: Windows, rows: Rows, groups: Groups, share: float, seed: int
) -> tuple[Rows, Rows]:
    """Divide `rows` into training and validation rows.

    Whole groups are set aside if both sets then hold every class. Otherwise, blocks of time are.
    """
    if not len(rows):
        return rows, rows
    order = dealt_order(windows, rows, groups, seed)
    classes = classes_in(windows, rows)
    if len(order) >= 3:
        # An even pick can miss a rare class, whose groups lie at one end of the order.
        picked = spaced_pick(order, share)
        for attempt in (picked, np.append(picked, order[-1]), np.append(picked, order[0])):
            train, val = divide(rows, groups, attempt)
            if classes_in(windows, train) == classes_in(windows, val) == classes:
                return train, val
    return last_blocks(windows, rows, share)


def last_blocks(windows: Windows, rows: Rows, share: float) -> tuple[Rows, Rows]:
    """Set aside the last `share` of each patient's time in each class."""
    strata = windows.patient[rows] * len(windows.classes) + windows.labels[rows]
    late = np.zeros(len(rows), bool)
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        count = min(max(1, round(len(members) * share)), len(members) - 1)
        late[members[len(members) - count :]] = True
    return rows[~late], rows[late]


def sevenths_by_class(windows: Windows, rows: Rows) -> tuple[Rows, Rows, Rows]:
    """Divide each class's time into the first 5/7, the next 1/7 and the last 1/7."""
    rest, test = last_blocks(windows, rows, 1 / 7)
    return *last_blocks(windows, rest, 1 / 6), test


def overlapping(windows: Windows, rows: Rows, others: Rows) -> NDArray[np.bool_]:
    """Say which of `rows` share a sample with one of `others`."""
    reach = (windows.grid.length - 1) // windows.grid.stride
    recording = windows.recording[rows]
    first = np.maximum(rows - reach, windows.offsets[recording])
    last = np.minimum(rows + reach, windows.offsets[recording + 1] - 1)
    return np.searchsorted(others, first) < np.searchsorted(others, last, "right")
