"""Choose which jobs train together. The answer depends on the jobs alone, as a resume needs."""

from collections.abc import Sequence

from ictus.base.hashing import digest
from ictus.models.assembly import can_group, matrix_values, packing_key
from ictus.models.packs.convolutional import multiplications
from ictus.training.hardware import CPU, Hardware
from ictus.training.job import Job

# The fixed cost of one step, in weights × examples. A GPU's is reckoned, not measured: some fifty
# launches of 10 µs, in which it could have done 10¹⁰ operations.
_CPU_OVERHEAD, _DEVICE_OVERHEAD = 2_500_000, 1_000_000_000
_CPU_GROUPED = 16_000_000  # multiplications a batch; above it, grouping gains a CPU nothing
_MAX_WEIGHTS = 16_000_000
_MAX_BLOCK_VALUES = 64_000_000


def gains_by_grouping(job: Job, hardware: Hardware) -> bool:
    """Return whether a job is a convolutional classifier whose step is mostly overhead."""
    if job.runs_user_code or not can_group(job.design):
        return False
    most = _CPU_GROUPED if hardware == CPU else _DEVICE_OVERHEAD
    return multiplications(job.design) * job.batch_size <= most


def plan_packs(jobs: Sequence[Job], most: int, hardware: Hardware = CPU) -> list[list[Job]]:
    """Group jobs that share a layout, as long as padding costs less than it saves."""
    kinds: dict[object, list[Job]] = {}
    for job in jobs:
        layout = _layout(job)
        blocks = (job.train.blocks, job.val.blocks if job.val else 0)
        how = (job.batch_size, job.precision, job.schedule.optimizer, job.frozen, blocks)
        kinds.setdefault((layout, how) if layout else job.key, []).append(job)

    def cost(pack: Sequence[Job]) -> float:
        return _cost(pack, _CPU_OVERHEAD if hardware == CPU else _DEVICE_OVERHEAD)

    packs: list[list[Job]] = []
    for alike in kinds.values():
        alike.sort(key=lambda job: (cost([job]), job.key))
        packs.append(alike[:1])
        for job in alike[1:]:
            joined = [*packs[-1], job]
            saves = cost(joined) < cost(packs[-1]) + cost([job])
            if saves and len(joined) <= most and _fits(joined):
                packs[-1] = joined
            else:
                packs.append([job])
    return packs


def _layout(job: Job) -> str | None:
    if not job.packable:
        return None
    if job.grouped:
        return digest(job.design.model_dump(mode="json", exclude={"model": {"dropout"}}))
    return packing_key(job.design)


def _weights(pack: Sequence[Job]) -> int:
    """Count a pack's weights with their padding. A convolution's count once for each position."""
    specs = [job.design for job in pack]
    return len(pack) * (multiplications(specs[0]) if pack[0].grouped else matrix_values(specs))


def _cost(pack: Sequence[Job], overhead: int) -> float:
    examples = max(min(job.train.count, job.schedule.epoch_size or job.train.count) for job in pack)
    size = pack[0].batch_size
    return examples / size * (overhead + _weights(pack) * size)


def _fits(pack: Sequence[Job]) -> bool:
    datasets = {dataset for job in pack for dataset in (job.train, job.val) if dataset}
    rows = sum(dataset.count // dataset.blocks for dataset in datasets)
    block_values = rows * max(job.design.layout.width for job in pack)
    shared = len({job.train for job in pack}) == 1
    return _weights(pack) <= _MAX_WEIGHTS and (shared or block_values <= _MAX_BLOCK_VALUES)
