"""Open the storage of a study, which is a journal file in the launch folder or a database."""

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
    """Locks the journal with `flock`, and cuts off a last line that a kill left unfinished.

    Optuna's own lock outlives a killed process by 30 s.
    """

    def __init__(self, journal: Path) -> None:
        self._journal, self._lock = journal, lock(journal.with_suffix(".lock"))

    def acquire(self) -> bool:
        self._lock.acquire()
        with self._journal.open("r+b") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - 1))
            if file.read() not in (b"", b"\n"):
                file.seek(0)
                file.truncate(file.read().rfind(b"\n") + 1)
        return True

    def release(self) -> None:
        self._lock.release()


def open_storage(folder: Path, url: str | None) -> Storage:
    """Return the journal in `folder`, or the database at `url`.

    Call it under the launch's lock, because two processes that create one database's tables crash.
    """
    if url is None:
        journal = folder / "study.journal"
        return JournalStorage(JournalFileBackend(str(journal), _JournalLock(journal)))
    return RDBStorage(_with_driver(url), engine_kwargs={"pool_pre_ping": True})


@contextmanager
def reporting_outages() -> Iterator[None]:
    """Stop the launch with a message if the database fails, since no trial is to blame."""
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
    """Refuse a `search.storage` that cannot be connected to."""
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
    """Name the PostgreSQL driver of our extra, since SQLAlchemy's default differs by release."""
    return url.replace("postgresql://", "postgresql+psycopg://", 1)
