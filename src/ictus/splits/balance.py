"""Balance the classes of training data. Nothing here is given validation or test windows."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveInt

from ictus.base.settings import Settings

Labels = NDArray[np.int64]


class BalanceSettings(Settings):
    """The keys under `balance`."""

    name: Literal["none", "undersample", "weights", "smote", "redraw"]
    ratio: float = Field(default=1.0, ge=0, le=1)
    """The size of the rarer class over that of the commoner one, afterwards."""
    windows: PositiveInt | None = None
    evenness: float = Field(default=0.0, ge=0, le=1)
    hard: float = Field(default=0.0, ge=0, lt=1)
    echo: int = Field(default=1, ge=1, le=100)


def undersample(labels: Labels, ratio: float, seed: int) -> NDArray[np.intp]:
    """Draw from the commoner classes until `ratio` holds, and return the positions, ascending."""
    counts = np.bincount(labels)
    most = round(counts[counts > 0].min() / ratio) if ratio else len(labels)
    rng = np.random.default_rng(seed)
    kept = [rng.permutation(np.flatnonzero(labels == k))[:most] for k in range(len(counts))]
    return np.sort(np.concatenate(kept))


def class_weights(labels: Labels, classes: int) -> NDArray[np.float32]:
    """Return weights that give every class the same total, and the examples a mean of 1."""
    counts = np.bincount(labels, minlength=classes)
    return (len(labels) / np.count_nonzero(counts) / counts.clip(1)).astype(np.float32)


def smote(
    x: NDArray[np.float32], labels: Labels, ratio: float, seed: int
) -> tuple[NDArray[np.float32], Labels]:
    """Add synthetic examples to each class that is rarer than `ratio` of the commonest."""
    from imblearn.over_sampling import SMOTE

    counts = np.bincount(labels)
    wanted = round(counts.max() * ratio)
    rare = {k: wanted for k, count in enumerate(counts) if 2 <= count < wanted}
    if not rare:
        return x, labels
    neighbours = int(min(5, counts[list(rare)].min() - 1))
    sampler = SMOTE(sampling_strategy=rare, k_neighbors=neighbours, random_state=seed)
    more_x, more_labels = sampler.fit_resample(x, labels)
    return more_x.astype(np.float32), more_labels
