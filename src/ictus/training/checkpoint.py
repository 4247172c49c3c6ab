"""Save and load the state of jobs in mid-training, and decide when to save it."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from ictus.base import stopping
from ictus.base.bundle import Arrays, DamagedBundle, prefixed, read_bundle, under, write_bundle
from ictus.base.messages import warn
from ictus.models.assembly import to_arrays, to_weights
from ictus.training.job import Cursor, Progress

_TENSORS = ("weights", "best", "means", "variances", "tensors")

Snapshot = tuple[Cursor, dict[str, Progress]]
"""Where a pack stands, and each member's progress by its stage's hash."""


class Checkpoints:
    """The checkpoint files of one pack, or of one lone job. The last two are kept."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self._latest = folder / f"{name}.ckpt"
        self._previous = folder / f"{name}.previous.ckpt"

    def save(self, snapshot: Snapshot) -> None:
        """Write a checkpoint, as safetensors and JSON."""
        cursor, members = snapshot
        arrays: Arrays = {}
        plain = {}
        for key, progress in members.items():
            for part in _TENSORS:
                arrays |= prefixed(f"{key}/{part}", to_arrays(getattr(progress, part)))
            plain[key] = {
                f.name: getattr(progress, f.name)
                for f in fields(Progress)
                if f.name not in _TENSORS
            }
        if self._latest.exists():
            self._latest.replace(self._previous)
        write_bundle(self._latest, {"cursor": asdict(cursor), "members": plain}, arrays)

    def load(self) -> Snapshot | None:
        """Return the newest checkpoint that is whole, if there is one."""
        for path in (self._latest, self._previous):
            if not path.exists():
                continue
            try:
                about, arrays = read_bundle(path)
            except DamagedBundle:
                older = path == self._latest and self._previous.exists()
                fallback = "the checkpoint before it" if older else "the start of its stage"
                warn(f"The checkpoint {path} is damaged. Continuing from {fallback}.")
                path.unlink()
                continue
            members = {}
            for key, plain in about["members"].items():
                tensors = {part: to_weights(under(f"{key}/{part}", arrays)) for part in _TENSORS}
                members[key] = Progress(**(plain | tensors))
            return Cursor(**about["cursor"]), members
        return None

    def clear(self) -> None:
        """Delete the checkpoints."""
        self._previous.unlink(missing_ok=True)
        self._latest.unlink(missing_ok=True)


@dataclass(frozen=True)
class CheckpointPolicy:
    """Where and how often to save, and whom to tell of progress."""

    checkpoints: Checkpoints
    every_s: float
    on_progress: Callable[[dict[str, Progress]], None]
    """Called after each epoch, each logged step and each checkpoint."""


class CheckpointTimer:
    """Saves a snapshot when a checkpoint is due or a stop is requested."""

    def __init__(self, policy: CheckpointPolicy, snapshot: Snapshot) -> None:
        self._policy, self._snapshot = policy, snapshot
        self._saved_at = time.monotonic()

    @property
    def files_folder(self) -> Path:
        """The folder beside the checkpoints in which users' modules may keep files."""
        return self._policy.checkpoints.folder.with_name("module_files")

    def pause(self, update: Callable[[], bool], *, force: bool = False) -> None:
        """Save if it is time, and raise `Interrupted` if a stop was requested.

        Call it only where the state is whole. `update` brings the snapshot up to date, and returns
        whether it could.
        """
        signum = stopping.requested()
        if signum or force or time.monotonic() - self._saved_at >= self._policy.every_s:
            self.save(update)
            if signum:
                raise stopping.Interrupted(signum)
            self.report()

    def save(self, update: Callable[[], bool]) -> None:
        """Save now."""
        if update():
            self._policy.checkpoints.save(self._snapshot)
        self._saved_at = time.monotonic()

    def report(self) -> None:
        """Tell the policy's listener of the members' progress."""
        self._policy.on_progress(self._snapshot[1])
