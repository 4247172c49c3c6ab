"""Correct results.csv and MLflow after a worker was stopped or killed.

A killed worker cannot mark its trials as interrupted, nor send what it had just stored. The next
command that opens the launch does that for it.
"""

import os
from pathlib import Path

from ictus.launch.folder import Launch
from ictus.launch.heartbeat import live_processes
from ictus.launch.interruptions import interrupted_trials
from ictus.launch.sync_state import experiment_of, experiment_path, read_sync_state, unsent_marker


def repair_launch(folder: Path) -> None:
    """Bring a launch's results.csv and MLflow runs in line with its folder, if they may lag."""
    is_abandoned = unsent_marker(folder).exists() and not live_processes(folder)
    if not is_abandoned and (folder / "result.json").exists():
        return
    launch = Launch(folder)
    interrupted = interrupted_trials(launch)
    if not is_abandoned and not interrupted:
        return
    before = folder.stat()
    try:
        _repair(launch, interrupted, is_abandoned=is_abandoned)
    finally:
        # `ictus ui` opens the launch whose folder changed last, and a repair is no new work.
        os.utime(folder, ns=(before.st_atime_ns, before.st_mtime_ns))


def _repair(launch: Launch, interrupted: set[int], *, is_abandoned: bool) -> None:
    """Repair a launch. It `is_abandoned` if its last worker ended before MLflow had all of it."""
    # These take a while to import, and most commands never get here.
    from ictus.tracking.publisher import Publisher
    from ictus.tracking.store import Store
    from ictus.tracking.sync.client import is_failing
    from ictus.tracking.sync.messages import INTERRUPTED

    folder = launch.folder
    publisher, store = Publisher(launch, may_create=False), Store.of(launch.project)
    publisher.write_table()
    states = [read_sync_state(launch.sync_state_path(number)) for number in interrupted]
    shows_running = any(state and state.get("version") != INTERRUPTED for state in states)
    if not (is_abandoned or shows_running) or is_failing(store) or not _has_experiment(folder):
        return
    if store.database and not store.database.exists():
        return
    store.require_supported()
    ended = [trial.number for trial in launch.trials()] if is_abandoned else []
    if publisher.show_repaired(ended) and not live_processes(folder):
        unsent_marker(folder).unlink(missing_ok=True)
    publisher.write_table()


def _has_experiment(folder: Path) -> bool:
    is_deleted = read_sync_state(experiment_path(folder)).get("deleted")
    return bool(experiment_of(folder)) and not is_deleted
