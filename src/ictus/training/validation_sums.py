"""Sum validation results part by part, and turn the sums into metrics.

The sums are kept on the host, where they count exactly.
"""

from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from ictus.training.job import Job

ValidationSums = dict[str, list[float]]
"""For each class the examples `seen` and the `hits`, and one weighted sum of the `loss`."""

_EXACT_IN_FLOAT32 = 1 << 24


def class_sums(y: NDArray[np.int64], correct: NDArray[np.bool_], loss: float) -> ValidationSums:
    """Return the sums of some examples."""
    hits = np.bincount(y, correct).tolist()
    return {"seen": np.bincount(y).tolist(), "hits": hits, "loss": [loss]}


def add_sums(total: ValidationSums, more: ValidationSums) -> ValidationSums:
    """Return the sums of two sets of examples together."""
    return {
        name: [a + b for a, b in zip_longest(total.get(name, ()), values, fillvalue=0)]
        for name, values in more.items()
    }


def metrics_from_sums(sums: ValidationSums, job: Job) -> dict[str, float]:
    """Return the metrics of the whole validation set, or their estimates from a sample of it."""
    weights = job.val.weights if job.val else None
    counts = np.array([sums["seen"], sums["hits"]], np.float64)
    if weights is not None:
        counts *= weights[: counts.shape[1]]
    elif counts[0].sum() <= _EXACT_IN_FLOAT32 and job.precision != "64-true":
        # A checkpoint's best score may be a float32, and an equal one must still compare equal.
        counts = counts.astype(np.float32)
    seen, hits = counts[:, counts[0] > 0]
    metrics = {"val_loss": float(counts.dtype.type(sums["loss"][0]) / seen.sum())}
    if job.design.classes:
        metrics["val_accuracy"] = float(hits.sum() / seen.sum())
        metrics["val_balanced_accuracy"] = float((hits / seen).mean())
    return metrics
