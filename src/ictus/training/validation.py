"""Validate a pack block by block. The sums are kept on the host, where they count exactly."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from ictus.base.stopping import stop_if_requested
from ictus.models.pack import Pack
from ictus.models.settings import DENSE
from ictus.training.feed import Staged, quota
from ictus.training.job import Job

Tally = list[list[float]]
"""For each class: its examples so far, those that were right, and the sum of their losses."""

_CPU_ROWS, _CPU_VALUES = 2048, 1 << 21  # at once, over all members: what stays in a core's cache
_DEVICE_VALUES = 1 << 24  # in the widest layer
_EXACT_IN_FLOAT32 = 1 << 24


def rows_at_once(pack: Pack, batch_size: int, device: torch.device) -> int:
    """How many examples each member takes in one pass without gradients."""
    values = len(pack.designs) * max(max(design.widths) for design in pack.designs)
    if device.type == "cpu":
        return max(128, min(_CPU_ROWS // len(pack.designs), _CPU_VALUES // values))
    if pack.design.model.name in DENSE:
        return max(batch_size, _DEVICE_VALUES // values)
    return 4 * batch_size  # its layers are unknown, but training held all of them for one batch


@torch.no_grad()
def tally_block(pack: Pack, staged: Staged, jobs: Sequence[Job]) -> list[Tally]:
    """Each member's sums over one block. `epoch_size` thins a side that is not a sample yet."""
    sizes = [
        quota(job, count, job.val.blocks) if job.val and job.val.weights is None else count
        for job, count in zip(jobs, staged.counts, strict=True)
    ]
    losses, answers = [], []
    rows = staged.spread(sizes)
    for x, y in staged.in_order(rows, rows_at_once(pack, jobs[0].batch_size, staged.x.device)):
        stop_if_requested()
        loss, predicted = pack.assess(x, y)
        losses.append(loss)
        answers.append(y if predicted is None else predicted)
    truth = staged.labels[rows]
    right = torch.cat(answers, 1).cpu().numpy() == truth
    lost = torch.cat(losses, 1).cpu().double().numpy()
    return [
        np.stack(
            [np.bincount(y[:size], each) for each in (None, hit[:size], loss[:size])], 1
        ).tolist()
        for y, hit, loss, size in zip(truth, right, lost, sizes, strict=True)
    ]


def added(first: Tally, second: Tally) -> Tally:
    total = np.zeros((max(len(first), len(second)), 3))
    for tally in filter(None, (first, second)):
        total[: len(tally)] += tally
    return list(total.tolist())


def figures_of(
    tally: Tally, weights: NDArray[np.float64] | None, *, classifier: bool, double: bool
) -> dict[str, float]:
    """The figures of the whole side, as far as a sample with these class `weights` tells them."""
    sums = np.array(tally) * (1 if weights is None else weights[: len(tally), None])
    count = sums[:, 0].sum()
    figures = {"val_loss": float(sums[:, 2].sum() / count)}
    if classifier:
        # A checkpoint's best figure may be a float32, and an equal one must still compare equal.
        small = weights is None and count <= _EXACT_IN_FLOAT32 and not double
        seen, hits, _ = sums[sums[:, 0] > 0].astype(np.float32 if small else np.float64).T
        figures["val_accuracy"] = float(hits.sum() / seen.sum())
        figures["val_balanced_accuracy"] = float((hits / seen).mean())
    return figures
