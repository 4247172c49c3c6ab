"""Train jobs to their end, so that one job's failure or a fault of the device harms no other."""

from collections.abc import Sequence

from ictus.base.errors import DeviceOutOfMemory, IctusError, describe_failure
from ictus.base.imports import without_collection
from ictus.base.messages import warn
from ictus.training.checkpoint import CheckpointPolicy, CheckpointTimer, Snapshot
from ictus.training.faults import device_fault, free_memory
from ictus.training.hardware import Hardware, true_float32
from ictus.training.job import Cursor, Job, Progress
from ictus.training.packs.loop import PackLoop


def fit(
    jobs: Sequence[Job], snapshot: Snapshot | None, hardware: Hardware, policy: CheckpointPolicy
) -> dict[str, Progress]:
    """Train a pack or one lone job, from `snapshot` or from the start.

    A job that cannot train ends as failed. After a fault of the device, half of a pack goes on from
    the last checkpoint, and the rest are left out of the result for the caller to try again.
    """
    cursor, members = snapshot or (Cursor(), {job.key: Progress() for job in jobs})
    fault, cause = None, None
    try:
        with true_float32():
            _train(jobs, (cursor, members), hardware, policy)
    except Exception as error:
        if not (fault := device_fault(error)):
            if isinstance(error, IctusError | OSError):
                raise
            cause = describe_failure(error)
    running = [job for job in jobs if members[job.key].state == "running"]
    if fault:
        free_memory()
    if isinstance(fault, DeviceOutOfMemory) and len(running) == 1:
        cause = str(fault)  # This model is too large, and the other trials need not be.
    elif fault:
        if len(running) < 2:
            raise fault
        half = running[: len(running) // 2]
        warn(f"The GPU failed on a pack of {len(running)} models. Trying {len(half)} at a time.")
        done = {key: progress for key, progress in members.items() if progress.state != "running"}
        cursor, saved = policy.checkpoints.load() or (Cursor(), {})
        members = done | {job.key: saved.get(job.key) or Progress() for job in half}
        return fit([job for job in jobs if job.key in members], (cursor, members), hardware, policy)
    if cause and len(running) == 1:
        members[running[0].key].finish("failed", cause)
    elif cause:
        # Perhaps only one is at fault, or they fit in memory only one at a time.
        for job in running:
            policy.checkpoints.clear()
            members |= fit([job], None, hardware, policy)
    if len(jobs) > 1:
        # The members are stored one by one next, and a kill among them must not retrain the rest.
        policy.checkpoints.save((cursor, members))
    return members


def _train(
    jobs: Sequence[Job], snapshot: Snapshot, hardware: Hardware, policy: CheckpointPolicy
) -> None:
    (cursor, members), timer = snapshot, CheckpointTimer(policy, snapshot)
    for job in jobs:
        progress = members[job.key]
        if progress.state == "running" and not progress.weights:
            progress.weights = job.start(job.seed)
        if progress.state == "running" and not job.schedule.epochs:
            progress.finish("complete")
    while running := [job for job in jobs if members[job.key].state == "running"]:
        if running[0].packable:
            PackLoop(running, [members[job.key] for job in running], cursor, hardware).run(timer)
        else:
            with without_collection():  # Lightning takes seconds to import, and packs do without.
                from ictus.training.lightning.loop import run

            run(running[0], members[running[0].key], cursor, hardware, timer)
