"""An empty MLflow database, made once and kept in the cache.

Making one takes seconds of schema migrations, which reconfigure logging and which a kill would
leave half done. So it happens in a process of its own, under a lock, at a temporary name.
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

_here = False


def _path() -> Path:
    return cache_dir() / "mlflow" / f"empty-{version('mlflow')}.db"


def _start_making() -> "subprocess.Popen[str] | None":
    """None if it is there already."""
    if _path().exists():
        return None
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __spec__.name],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,  # out of reach of Ctrl-C
    )


def make_in_this_process() -> None:
    """For a process that is there only for MLflow, and so need not import it a second time."""
    global _here
    _here = True


def template() -> Path:
    if _here:
        _make()
    with lock(_path().with_suffix(".lock")):
        pass  # wait for a maker that is under way
    if (maker := _start_making()) and (errors := maker.communicate()[1]) and maker.returncode:
        raise IctusError(f"no store could be made in {_path().parent}: {errors.splitlines()[-1]}")
    return _path()


def _make() -> None:
    path = _path()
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


def sqlite_uri(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


if __name__ == "__main__":
    with without_collection():
        _make()
    os._exit(0)  # tidying MLflow's modules away would only take a core from the workers
