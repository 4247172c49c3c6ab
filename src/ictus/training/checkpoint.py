"""The state of a pack in mid-training. The last two are kept until the stage is stored."""

from dataclasses import asdict, fields
from pathlib import Path

from ictus.base.bundle import Arrays, DamagedBundle, prefixed, read_bundle, under, write_bundle
from ictus.base.messages import warn
from ictus.models.assembly import to_arrays, to_weights
from ictus.training.job import Cursor, Progress

_TENSORS = ("weights", "best", "means", "variances")

Snapshot = tuple[Cursor, dict[str, Progress]]
"""Where the pack stands, and each member's progress by its stage's hash."""


class Checkpoints:
    def __init__(self, folder: Path, name: str) -> None:
        self._latest = folder / f"{name}.ckpt"
        self._previous = folder / f"{name}.previous.ckpt"

    def save(self, snapshot: Snapshot) -> None:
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
        self._previous.unlink(missing_ok=True)
        self._latest.unlink(missing_ok=True)
