"""Write files atomically, and take locks that end with their process."""

import errno
import json
import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from filelock import BaseFileLock, FileLock, Timeout

from ictus.base.errors import IctusError
from ictus.base.stopping import stop_if_requested

PARTIAL = ".partial"
_with_flock: set[int] = set()


@contextmanager
def atomic_writer(path: Path, *, sync: bool = True) -> Iterator[IO[bytes]]:
    """Write under a temporary name, then rename, so that `path` is either old or whole.

    `sync=False` skips the flush to disk, for files that can be made again from others.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            if sync:
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes, *, sync: bool = True) -> None:
    """Write `data` to `path` atomically."""
    with atomic_writer(path, sync=sync) as file:
        file.write(data)


def write_json(path: Path, value: object, *, sync: bool = True) -> None:
    """Write `value` to `path` as JSON, atomically."""
    write_bytes(path, json.dumps(value, indent=1, ensure_ascii=False).encode(), sync=sync)


def read_json(path: Path) -> Any:
    """Read a JSON file, and raise an `IctusError` that names it if it is damaged."""
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise IctusError(f"{path} is damaged ({error}). Restore it from a copy.") from error


def lock(path: Path) -> BaseFileLock:
    """Return a lock on `path`, not yet held, that the system releases when its process dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _require_flock(path.parent)
    return FileLock(path, thread_local=False)


def _require_flock(folder: Path) -> None:
    """Refuse a file system without `flock`.

    There, filelock would use marker files, which outlive a process on another machine.
    """
    import fcntl  # Windows has none, and must get as far as being told so

    if (device := folder.stat().st_dev) in _with_flock:
        return
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        _with_flock.add(device)
    except OSError as error:
        if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise IctusError(
                f"The file system of {folder} has no flock, by which ictus tells a live process "
                "from a dead one. Use another disk, or have this one mounted with locks (`flock` "
                "on Lustre, no `nolock` on NFS). ICTUS_CACHE moves the cache."
            ) from None


def try_lock(path: Path) -> BaseFileLock | None:
    """Acquire and return the lock on `path`, or return None if it is already held."""
    held = lock(path)
    try:
        held.acquire(blocking=False)
    except Timeout:
        return None
    return held


@contextmanager
def blocking_lock(path: Path) -> Iterator[None]:
    """Wait for the lock on `path` and hold it. A stop request ends the wait."""
    while not (held := try_lock(path)):
        stop_if_requested()
        time.sleep(0.05)
    try:
        yield
    finally:
        held.release()
