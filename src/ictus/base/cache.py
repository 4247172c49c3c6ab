"""Manage the cache that all launches share. Everything in it can be computed again."""

import hashlib
import json
import math
import os
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ictus.base.errors import IctusError
from ictus.base.files import write_json
from ictus.base.hashing import digest

FOLDERS = ("features", "files", "mlflow")
"""All that ictus keeps in the cache. $ICTUS_CACHE may name a folder that holds other things."""

LIMIT_VARIABLE = "ICTUS_CACHE_GB"
_LIMIT_GB = 100
_WORTH_CACHING_BYTES = 1 << 20


def cache_dir() -> Path:
    """Return the cache's folder: $ICTUS_CACHE, or `ictus` in the user's cache folder."""
    if chosen := os.environ.get("ICTUS_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "ictus"


def cache_limit_bytes() -> int:
    """Return the size limit of the feature cache, which $ICTUS_CACHE_GB sets."""
    text = os.environ.get(LIMIT_VARIABLE) or str(_LIMIT_GB)
    with suppress(ValueError):
        if 0 <= (gigabytes := float(text.strip().lower().removesuffix("gb"))) < math.inf:
            return round(gigabytes * 1e9)
    raise IctusError(f"{LIMIT_VARIABLE}={text} must be a number of gigabytes, such as {_LIMIT_GB}.")


def make_room(wanted: Mapping[Path, int]) -> None:
    """Delete the longest unused features until files of these sizes fit the limit beside them."""
    others = []
    for path in (cache_dir() / "features").glob("*.f32"):
        with suppress(FileNotFoundError):  # another launch may be making room too
            if path not in wanted:
                others.append((path.stat(), path))
    over = sum(wanted.values()) + sum(stat.st_size for stat, _ in others) - cache_limit_bytes()
    for stat, path in sorted(others, key=lambda file: file[0].st_mtime):
        if over <= 0:
            return
        with suppress(OSError):  # in a shared cache, it may be someone else's
            path.unlink()
            over -= stat.st_size


def cache_sizes() -> dict[str, int]:
    """Return the bytes in each of the cache's folders."""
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


def cached_value(path: Path, question: str, answer: Callable[[Path], Any]) -> Any:
    """Return `answer(path)`, a JSON value. For a large file it is cached until the file changes."""
    stat = path.stat()
    if stat.st_size < _WORTH_CACHING_BYTES:
        return answer(path)
    identity = (str(path.resolve()), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino)
    return cached_json((question, identity), lambda: answer(path))


def cached_json(key: tuple[object, ...], compute: Callable[[], Any]) -> Any:
    """Return the JSON value that the cache holds under `key`, computing it if there is none."""
    path = cache_dir() / "files" / f"{digest(*key)}.json"
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    value = compute()
    with suppress(OSError):  # a full or read-only cache only costs time
        write_json(path, value, sync=False)
    return value


def sha256(path: Path) -> str:
    """Compute a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_hash(path: Path) -> str:
    """Return a file's SHA-256, from the cache if the file is large and unchanged."""
    return str(cached_value(path, "sha256", sha256))
