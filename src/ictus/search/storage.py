"""Where a study lives: a journal file in the launch folder, or a database."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from optuna.exceptions import StorageInternalError
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend
from optuna.storages.journal._file import BaseJournalFileLock

from ictus.base.errors import IctusError
from ictus.base.files import lock
from ictus.base.text import redact

Storage = BaseStorage


class _JournalLock(BaseJournalFileLock):
    """Optuna's own lock outlives a killed process by 30 s, and leaves its torn last line."""

    def __init__(self, journal: Path) -> None:
        self._journal, self._lock = journal, lock(journal.with_suffix(".lock"))

    def acquire(self) -> bool:
        self._lock.acquire()
        with self._journal.open("r+b") as file:
            if (
                file.seek(0, os.SEEK_END)
                and file.seek(-1, os.SEEK_END) >= 0
                and file.read() != b"\n"
            ):
                file.seek(0)
                file.truncate(file.read().rfind(b"\n") + 1)
        return True

    def release(self) -> None:
        self._lock.release()


def open_storage(folder: Path, url: str | None) -> Storage:
    """Call it under the launch's lock: two processes that create one database's tables crash."""
    if url is None:
        journal = folder / "study.journal"
        return JournalStorage(JournalFileBackend(str(journal), _JournalLock(journal)))
    return RDBStorage(_with_driver(url), engine_kwargs={"pool_pre_ping": True})


@contextmanager
def reporting_outages() -> Iterator[None]:
    """A database that goes away stops the launch. It must not pass for a trial's failure."""
    try:
        yield
    except Exception as error:
        sql = sys.modules.get("sqlalchemy.exc")  # a journal does without that slow import
        if not isinstance(error, (StorageInternalError, sql.SQLAlchemyError if sql else ())):
            raise
        cause = redact(str(error.__cause__ or error).splitlines()[0])
        raise IctusError(
            f"The database at search.storage failed: {cause}. The trials are safe in the launch "
            "folder. Resume once it is back, or with search.storage=null."
        ) from None


def check_reachable(url: str) -> None:
    import sqlalchemy

    try:
        engine = sqlalchemy.create_engine(_with_driver(url))
        engine.connect().close()
        engine.dispose()
    except (ImportError, ValueError, sqlalchemy.exc.SQLAlchemyError) as error:
        raise IctusError(
            f"search.storage={redact(url)} cannot be opened: {redact(str(error).splitlines()[0])}. "
            "PostgreSQL needs the `postgres` extra, and takes its password from PGPASSWORD."
        ) from None


def _with_driver(url: str) -> str:
    """SQLAlchemy's default PostgreSQL driver differs by release; name the one of our extra."""
    return url.replace("postgresql://", "postgresql+psycopg://", 1)
