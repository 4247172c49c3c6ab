"""Which jobs train together. The answer depends on the jobs alone, so a resume finds it again."""

from collections.abc import Sequence

from ictus.models.assembly import matrix_values, packing_key
from ictus.training.job import Job

_STEP_OVERHEAD = 2_500_000  # the fixed cost of one step, in weights × examples
_MAX_WEIGHTS = 16_000_000
_MAX_STAGED_VALUES = 64_000_000


def plan_packs(jobs: Sequence[Job], most: int) -> list[list[Job]]:
    """Group jobs that share a layout, as long as padding costs less than it saves."""
    kinds: dict[object, list[Job]] = {}
    for job in jobs:
        layout = None if job.callbacks else packing_key(job.design)  # they expect one model
        blocks = (job.train.blocks, job.val.blocks if job.val else 0)
        how = (job.batch_size, job.precision, job.schedule.optimizer, job.frozen, blocks)
        kinds.setdefault((layout, how) if layout else job.key, []).append(job)
    packs: list[list[Job]] = []
    for alike in kinds.values():
        alike.sort(key=lambda job: (_cost([job]), job.key))
        packs.append(alike[:1])
        for job in alike[1:]:
            joined = [*packs[-1], job]
            saves = _cost(joined) < _cost(packs[-1]) + _cost([job])
            if saves and len(joined) <= most and _fits(joined):
                packs[-1] = joined
            else:
                packs.append([job])
    return packs


def _cost(pack: Sequence[Job]) -> float:
    examples = max(min(job.train.count, job.schedule.epoch_size or job.train.count) for job in pack)
    size = pack[0].batch_size
    weights = len(pack) * matrix_values([job.design for job in pack])
    return examples / size * (_STEP_OVERHEAD + weights * size)


def _fits(pack: Sequence[Job]) -> bool:
    sides = {side for job in pack for side in (job.train, job.val) if side}
    rows = sum(side.count // side.blocks for side in sides)
    staged = rows * max(job.design.layout.width for job in pack)
    shared = len({job.train for job in pack}) == 1
    weights = len(pack) * matrix_values([job.design for job in pack])
    return weights <= _MAX_WEIGHTS and (shared or staged <= _MAX_STAGED_VALUES)
