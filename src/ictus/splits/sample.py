"""Draw a weighted sample of a subset in which seizures are rare."""

import numpy as np
from numpy.typing import NDArray

from ictus.splits.balance import Labels


def sample_background(
    labels: Labels, positive: int, size: int, seed: int
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return every position of the class `positive` and about `size` others, ascending.

    Also return, for each class, how many windows one of the sample stands for. A class is cut into
    equal stretches and one window is drawn from each, so every patient and hour has its share.
    """
    counts = np.bincount(labels, minlength=positive + 1)
    others, rng = len(labels) - counts[positive], np.random.default_rng(seed)
    kept, weights = [], np.ones(len(counts))
    for label, count in enumerate(counts):
        places = np.flatnonzero(labels == label)
        if count and label != positive and others > size:
            wanted = -(-count * size // others)
            edges = np.arange(wanted + 1) * count // wanted
            places, weights[label] = places[rng.integers(edges[:-1], edges[1:])], count / wanted
        kept.append(places)
    return np.sort(np.concatenate(kept)), weights
