"""Train a pack to its end, so that one member's failure or the device's harms no other."""

from collections.abc import Sequence

from ictus.base.errors import IctusError, describe_failure
from ictus.base.messages import warn
from ictus.training.checkpoint import Snapshot
from ictus.training.faults import device_fault, free_memory
from ictus.training.hardware import Hardware
from ictus.training.job import Cursor, Job, Progress
from ictus.training.packs.loop import CheckpointCallback, run
from ictus.training.packs.loop import CheckpointPolicy as CheckpointPolicy
from ictus.training.packs.module import PackModule


def fit(
    jobs: Sequence[Job], snapshot: Snapshot | None, hardware: Hardware, saving: CheckpointPolicy
) -> dict[str, Progress]:
    """Train `jobs` from `snapshot`, or from the start. One that cannot train ends as failed.

    After a fault of the device, half of them go on from the last checkpoint, and the rest are left
    out of the answer for the caller to try again.
    """
    cursor, members = snapshot or (Cursor(), {job.key: Progress() for job in jobs})
    fault, cause = None, None
    try:
        _train(jobs, (cursor, members), hardware, saving)
    except Exception as error:
        if not (fault := device_fault(error)):
            if isinstance(error, IctusError | OSError):
                raise
            cause = describe_failure(error)
    running = [job for job in jobs if members[job.key].state == "running"]
    if fault:
        free_memory()
        if len(running) < 2:
            raise fault
        half = running[: len(running) // 2]
        warn(f"The GPU failed on a pack of {len(running)} models. Trying {len(half)} at a time.")
        done = {key: progress for key, progress in members.items() if progress.state != "running"}
        cursor, saved = saving.checkpoints.load() or (Cursor(), {})
        members = done | {job.key: saved.get(job.key) or Progress() for job in half}
        return fit([job for job in jobs if job.key in members], (cursor, members), hardware, saving)
    if cause and len(running) == 1:
        members[running[0].key].finish("failed", cause)
    elif cause:
        # Perhaps only one is at fault, or they fit in memory only one at a time.
        for job in running:
            saving.checkpoints.clear()
            members |= fit([job], None, hardware, saving)
    if len(jobs) > 1:
        # The members are stored one by one next; a kill among them must not retrain the rest.
        saving.checkpoints.save((cursor, members))
    return members


def _train(
    jobs: Sequence[Job], snapshot: Snapshot, hardware: Hardware, saving: CheckpointPolicy
) -> None:
    (cursor, members), keeper = snapshot, CheckpointCallback(saving, snapshot)
    while running := [job for job in jobs if members[job.key].state == "running"]:
        for job in running:
            if not members[job.key].weights:
                members[job.key].weights = job.start(job.seed)
            if not job.schedule.epochs:
                members[job.key].finish("complete")
        if running := [job for job in running if job.schedule.epochs]:
            run(
                PackModule(running, [members[job.key] for job in running], cursor), hardware, keeper
            )
