"""Keep the labels of only a share of a fold's recordings or patients (`split.labelled`)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ictus.base.hashing import derive_seed
from ictus.features.windows import Windows
from ictus.splits.fold import Fold, SplitSettings, Subset
from ictus.splits.partition import Groups


def with_few_labels(windows: Windows, fold: Fold, settings: SplitSettings) -> Fold:
    """Shrink a fold's training and validation sets, so that each still holds all its classes.

    A share takes the start of one order of the groups, so a larger share holds a smaller one.
    """
    if settings.labelled == 1:
        return fold
    groups, subsets = _groups(windows, settings), (fold.train.rows, fold.val.rows)
    ids = np.unique(groups[np.concatenate(subsets)])
    by_subset = np.zeros((2, len(windows.classes), len(ids)), bool)
    part = np.zeros(len(ids), int)
    for has_class, rows in zip(by_subset, subsets, strict=True):
        places = np.searchsorted(ids, groups[rows])
        has_class[windows.labels[rows], places] = True
        np.maximum.at(part, places, windows.part[windows.recording[rows]])
    holds = by_subset.reshape(-1, len(ids))
    order = _stratified_order(np.vstack([holds, part]), derive_seed(settings.seed, fold.name))
    needed = _covering(holds, order)
    order = np.concatenate([needed, order[~np.isin(order, needed)]])
    kept = ids[order[: max(len(needed), round(settings.labelled * len(ids)))]]
    train, val = (Subset(rows[np.isin(groups[rows], kept)]) for rows in subsets)
    return replace(fold, train=train, val=val, unthinned=fold)


def excess_note(windows: Windows, folds: list[Fold], settings: SplitSettings) -> list[str]:
    """Return a note if some fold keeps more labels than were asked for."""
    if settings.labelled == 1:
        return []
    groups = _groups(windows, settings)
    for fold in folds:
        kept, total = (
            len(np.union1d(groups[f.train.rows], groups[f.val.rows])) for f in (fold, fold.whole)
        )
        if kept > round(settings.labelled * total):
            by_patient = settings.groups_by_patient(bool(windows.patients))
            unit = "patients" if by_patient else "recordings"
            return [
                f"split.labelled={settings.labelled:g} is too few for every class to be trained "
                f"and validated on. Fold {fold.name}, for one, keeps {kept} of {total} {unit}."
            ]
    return []


def _groups(windows: Windows, settings: SplitSettings) -> Groups:
    return windows.patient if settings.groups_by_patient(bool(windows.patients)) else windows.group


def _stratified_order(traits: NDArray[np.int64], seed: int) -> Groups:
    """Shuffle the columns, so that every prefix holds each kind of column in proportion."""
    shuffled = np.random.default_rng(seed).permutation(traits.shape[1])
    kinds = np.unique(traits[:, shuffled], axis=1, return_inverse=True)[1].ravel()
    turn = np.empty(len(kinds))
    for kind, count in enumerate(np.bincount(kinds)):
        turn[kinds == kind] = (np.arange(count) + 0.5) / count
    return shuffled[np.argsort(turn, kind="stable")]


def _covering(holds: NDArray[np.bool_], order: Groups) -> Groups:
    """Return the first columns of `order` that give each row a true value, rarest rows first."""
    needed: list[int] = []
    for row in holds[np.argsort(holds.sum(1), kind="stable")]:
        if row.any() and not row[needed].any():
            needed.append(order[row[order].argmax()])
    return np.array(needed, np.int64)
