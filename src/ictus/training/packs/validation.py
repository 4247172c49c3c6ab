"""Validate a pack block by block. The sums are kept on the host, where they count exactly."""

from collections.abc import Sequence
from functools import reduce
from itertools import zip_longest

import numpy as np
import torch

from ictus.base.stopping import stop_if_requested
from ictus.models.packs.base import Pack
from ictus.models.registry import is_packable
from ictus.training.job import Job
from ictus.training.packs.batching import DeviceBlock, quota

Tally = dict[str, list[float]]
"""Each class's examples that were `seen` and its `hits`, and the one weighted sum of the `loss`."""

_CPU_ROWS, _CPU_VALUES = 2048, 1 << 21  # at once, over all members: what stays in a core's cache
_DEVICE_VALUES = 1 << 24  # in the widest layer
_PARTIAL_SUM = 1024
_EXACT_IN_FLOAT32 = 1 << 24


def rows_at_once(pack: Pack, batch_size: int, device: torch.device) -> int:
    """How many examples each member takes in one pass without gradients."""
    values = len(pack.designs) * max(max(design.widths) for design in pack.designs)
    if device.type == "cpu":
        return max(128, min(_CPU_ROWS // len(pack.designs), _CPU_VALUES // values))
    if is_packable(pack.design.model):
        return max(batch_size, _DEVICE_VALUES // values)
    return 4 * batch_size  # its layers are unknown, but training held all of them for one batch


@torch.no_grad()
def validate_block(pack: Pack, staged: DeviceBlock, jobs: Sequence[Job]) -> list[Tally]:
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
    shares = np.zeros(rows.shape)
    for share, job, y, size in zip(shares, jobs, truth, sizes, strict=True):
        share[:size] = 1 if not job.val or job.val.weights is None else job.val.weights[y[:size]]
    lost = torch.cat(losses, 1).to("cpu", staged.x.dtype)
    parts = lost.mul_(torch.from_numpy(shares).to(lost)).split(
        max(128, _PARTIAL_SUM // len(jobs)), 1
    )
    totals = reduce(torch.add, (part.sum(1) for part in parts)).tolist()
    return [
        {
            "seen": np.bincount(y[:size]).tolist(),
            "hits": np.bincount(y[:size], hit[:size]).tolist(),
            "loss": [total],
        }
        for y, hit, total, size in zip(truth, right, totals, sizes, strict=True)
    ]


def added(total: Tally, more: Tally) -> Tally:
    return {
        name: [a + b for a, b in zip_longest(total.get(name, ()), own, fillvalue=0)]
        for name, own in more.items()
    }


def metrics_from_sums(tally: Tally, job: Job) -> dict[str, float]:
    """Those of the whole validation side, as far as a sample tells them."""
    weights = job.val.weights if job.val else None
    counts = np.array([tally["seen"], tally["hits"]], np.float64)
    if weights is not None:
        counts *= weights[: counts.shape[1]]
    elif counts[0].sum() <= _EXACT_IN_FLOAT32 and job.precision != "64-true":
        # A checkpoint's best figure may be a float32, and an equal one must still compare equal.
        counts = counts.astype(np.float32)
    seen, hits = counts[:, counts[0] > 0]
    figures = {"val_loss": float(counts.dtype.type(tally["loss"][0]) / seen.sum())}
    if job.design.classes:
        figures["val_accuracy"] = float(hits.sum() / seen.sum())
        figures["val_balanced_accuracy"] = float((hits / seen).mean())
    return figures
