"""Build an empty MLflow database once, and keep it in the cache for new projects to copy.

Building one runs seconds of schema migrations, which reconfigure logging and which a kill would
leave half done. So it happens in a separate process, under a lock, at a temporary name.
"""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from ictus.base.cache import cache_dir
from ictus.base.errors import IctusError
from ictus.base.files import lock
from ictus.base.imports import without_collection

_builds_here = False


def build_in_this_process() -> None:
    """Let this process build the database itself, because it is there only to talk to MLflow."""
    global _builds_here
    _builds_here = True


def empty_database() -> Path:
    """Return the cached empty database, building it first if it is missing."""
    path = cache_dir() / "mlflow" / f"empty-{version('mlflow')}.db"
    if path.exists():
        return path
    if _builds_here:
        _build(path)
        return path
    builder = subprocess.run(
        [sys.executable, "-P", "-m", __spec__.name, str(path)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        start_new_session=True,  # out of reach of Ctrl-C
    )
    if builder.returncode:
        cause = builder.stderr.strip().rpartition("\n")[2]
        raise IctusError(f"No MLflow database could be created in {path.parent}: {cause}")
    return path


def sqlite_uri(path: Path) -> str:
    """Return the SQLAlchemy address of a SQLite file."""
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def _build(path: Path) -> None:
    with lock(path.with_suffix(".lock")):
        if path.exists():
            return
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        scratch = path.with_suffix(".partial")
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        SqlAlchemyStore(sqlite_uri(scratch / "new.db"), (scratch / "mlruns").as_uri())
        (scratch / "new.db").replace(path)
        shutil.rmtree(scratch)


if __name__ == "__main__":
    with without_collection():
        _build(Path(sys.argv[1]))
    os._exit(0)  # unloading MLflow's modules would only take a core from the workers
