"""Store each stage's output under a hash of exactly what determines it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ictus.base.bundle import Arrays, DamagedBundle, read_bundle, write_bundle
from ictus.base.errors import IctusError
from ictus.base.files import blocking_lock
from ictus.base.hashing import digest
from ictus.base.messages import warn

SCORES_BUDGET_BYTES = 1 << 30


def stage_key(kind: str, *inputs: object) -> str:
    """Return the name of a stage: its kind, and a hash of its inputs."""
    return f"{kind}-{digest(*inputs)}"


class StageStore:
    """The stored stages of one launch, each in a safetensors file."""

    def __init__(self, folder: Path, *, trusted: bool = False) -> None:
        self.folder, self.trusted = folder, trusted

    def path(self, key: str) -> Path:
        """Return the file of a stage."""
        kind, _, name = key.partition("-")
        if not (kind + name).isalnum():
            raise IctusError(f"{self.folder.parent} is damaged: {key!r} names no stage.")
        return self.folder / kind / f"{name}.safetensors"

    def about(self, key: str) -> dict[str, Any] | None:
        """Return a stage's description, or None if it has to be computed."""
        path = self.path(key)
        try:
            return read_bundle(path, arrays=False)[0]
        except FileNotFoundError:
            return None
        except DamagedBundle:
            warn(f"{path} is damaged. Computing it again.")
            path.unlink(missing_ok=True)
            return None

    def read_about(self, key: str) -> dict[str, Any]:
        """Return the description of a stage that must be stored."""
        return read_bundle(self.path(key), arrays=False)[0]

    def read(self, key: str) -> tuple[dict[str, Any], Arrays]:
        """Return a stage's description and its arrays."""
        return read_bundle(self.path(key))

    def write(self, key: str, about: Mapping[str, Any], arrays: Arrays) -> None:
        """Store a stage."""
        write_bundle(self.path(key), about, arrays)

    def drop_weights(self, key: str) -> None:
        """Keep only a stage's curves. It is trained again if ever it is needed."""
        if (about := self.about(key)) and not about.get("dropped"):
            self.write(key, about | {"dropped": True}, {})

    @contextmanager
    def locked(self, keys: Iterable[str]) -> Iterator[None]:
        """Mark stages as in progress. Taking them in one order rules out a deadlock."""
        with ExitStack() as held:
            for key in sorted(keys):
                held.enter_context(blocking_lock(self.folder / "locks" / key))
            yield

    def keys(self, kind: str) -> list[str]:
        """Return the keys of the stored stages of one kind."""
        return [f"{kind}-{path.stem}" for path in (self.folder / kind).glob("*.safetensors")]

    def trim_scores(self, added_bytes: int, trial_bytes: int = 0) -> None:
        """Delete the oldest scores, down to a gigabyte more than one trial's.

        Deleted scores are computed again from the weights when they are needed.
        """
        if added_bytes < SCORES_BUDGET_BYTES // 10_000:
            return
        with self.locked(["scores"]):
            files = [(path.stat(), path) for path in map(self.path, self.keys("scores"))]
            total = 0
            for stat, path in sorted(files, key=lambda file: -file[0].st_mtime):
                if total > SCORES_BUDGET_BYTES + trial_bytes:
                    path.unlink()
                total += stat.st_size
