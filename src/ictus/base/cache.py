"""The cache that all launches share. Everything in it can be made again."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.base.files import write_json
from ictus.base.hashing import digest

FOLDERS = ("features", "files", "mlflow")
"""All that ictus keeps in the cache. $ICTUS_CACHE may name a folder that holds other things."""

_WORTH_REMEMBERING_BYTES = 1 << 20


def cache_dir() -> Path:
    if chosen := os.environ.get("ICTUS_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "ictus"


def cache_sizes() -> dict[str, int]:
    """Bytes in each of the cache's folders."""
    sizes = dict.fromkeys(FOLDERS, 0)
    for name in FOLDERS:
        for folder, _, files in os.walk(cache_dir() / name):
            for file in files:
                with suppress(FileNotFoundError):  # a running launch renames its files
                    sizes[name] += Path(folder, file).lstat().st_size
    return sizes


def clear_cache() -> int:
    """Delete the cache's folders, and return the bytes freed."""
    freed = sum(cache_sizes().values())
    for name in FOLDERS:
        # A folder may be a link to a larger disk, so it is emptied and left standing.
        for path in (cache_dir() / name).glob("*"):
            try:
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink(missing_ok=True)
            except OSError as error:
                raise IctusError(
                    f"Cannot delete {path}: {error.strerror}. "
                    "Stop running launches, check its permissions and try again."
                ) from error
    return freed


def remembered(path: Path, question: str, answer: Callable[[Path], Any]) -> Any:
    """`answer(path)`, a JSON value, worked out only once while a big file stays as it is."""
    stat = path.stat()
    if stat.st_size < _WORTH_REMEMBERING_BYTES:
        return answer(path)
    identity = (str(path.resolve()), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino)
    note = cache_dir() / "files" / f"{digest(question, identity)}.json"
    with suppress(OSError, ValueError):
        return json.loads(note.read_bytes())
    value = answer(path)
    with suppress(OSError):  # a full or read-only cache only costs time
        write_json(note, value, sync=False)
    return value


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_hash(path: Path) -> str:
    """The file's SHA-256."""
    return str(remembered(path, "sha256", sha256))
