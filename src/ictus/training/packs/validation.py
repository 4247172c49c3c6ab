"""Validate a pack, one block at a time."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import torch

from ictus.base.stopping import stop_if_requested
from ictus.models.packs.base import Pack
from ictus.models.registry import is_packable
from ictus.models.settings import NetworkSpec
from ictus.training.datasets import examples_per_epoch
from ictus.training.job import Job
from ictus.training.packs.batching import DeviceBlock
from ictus.training.validation_sums import ValidationSums, class_sums

_CPU_ROWS, _CPU_VALUES = 2048, 1 << 21  # at once, over all members: what stays in a core's cache
_DEVICE_VALUES = 1 << 24  # in the widest layer
_PARTIAL_SUM = 1024


def rows_at_once(specs: Sequence[NetworkSpec], batch_size: int, device: torch.device) -> int:
    """Return how many examples each of some networks takes in one pass without gradients."""
    values = len(specs) * max(max(spec.widths) for spec in specs)
    if device.type == "cpu":
        return max(128, min(_CPU_ROWS // len(specs), _CPU_VALUES // values))
    if is_packable(specs[0].model):
        return max(batch_size, _DEVICE_VALUES // values)
    return 4 * batch_size  # its layers are unknown, but training held all of them for one batch


@torch.no_grad()
def validate_block(pack: Pack, block: DeviceBlock, jobs: Sequence[Job]) -> list[ValidationSums]:
    """Return each member's sums over one block. `epoch_size` thins a set that is no sample yet."""
    sizes = [
        examples_per_epoch(job.schedule.epoch_size, count, job.val.blocks)
        if job.val and job.val.weights is None
        else count
        for job, count in zip(jobs, block.counts, strict=True)
    ]
    losses, answers = [], []
    rows = block.spread(sizes)
    at_once = rows_at_once(pack.designs, jobs[0].batch_size, block.x.device)
    for x, y in block.in_order(rows, at_once):
        stop_if_requested()
        loss, predicted = pack.assess(x, y)
        losses.append(loss)
        answers.append(y if predicted is None else predicted)
    truth = block.labels[rows]
    right = torch.cat(answers, 1).cpu().numpy() == truth
    shares = np.zeros(rows.shape)
    for share, job, y, size in zip(shares, jobs, truth, sizes, strict=True):
        share[:size] = 1 if not job.val or job.val.weights is None else job.val.weights[y[:size]]
    lost = torch.cat(losses, 1).to("cpu", block.x.dtype)
    parts = lost.mul_(torch.from_numpy(shares).to(lost)).split(
        max(128, _PARTIAL_SUM // len(jobs)), 1
    )
    totals = reduce(torch.add, (part.sum(1) for part in parts)).tolist()
    return [
        class_sums(y[:size], hit[:size], total)
        for y, hit, total, size in zip(truth, right, totals, sizes, strict=True)
    ]
