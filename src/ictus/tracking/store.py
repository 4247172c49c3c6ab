"""Where runs are tracked: MLFLOW_TRACKING_URI, or else `./mlflow.db` and `./mlruns`."""

import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from ictus.base.files import lock
from ictus.base.imports import without_collection
from ictus.tracking.template import sqlite_uri, template

if TYPE_CHECKING:
    from mlflow import MlflowClient

_ARTIFACT_COLUMNS = {
    "experiments": "artifact_location",
    "runs": "artifact_uri",
    "logged_models": "artifact_location",
}
LAUNCH_TAG = "ictus.launch"


@dataclass(frozen=True)
class Store:
    project: Path
    uri: str

    @classmethod
    def of(cls, project: Path) -> "Store":
        uri = os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(project / "mlflow.db")
        return cls(project, uri)

    @property
    def database(self) -> Path | None:
        """The file of a SQLite store."""
        if not self.uri.startswith("sqlite:///"):
            return None
        return self.project / unquote(self.uri.removeprefix("sqlite:///").partition("?")[0])

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://", "databricks"))

    @property
    def artifacts(self) -> Path:
        return self.project / "mlruns"

    def prepare(self) -> None:
        """Make a SQLite store if there is none, and follow a project that has moved."""
        if not (database := self.database):
            return
        with lock(self.artifacts / ".store.lock"):
            if not database.exists():
                partial = database.with_name(f"{database.name}.partial")
                database.parent.mkdir(parents=True, exist_ok=True)
                database.with_name(f"{partial.name}-journal").unlink(missing_ok=True)
                shutil.copyfile(template(), partial)
                with closing(sqlite3.connect(partial)) as db, db:
                    location = (self.artifacts / "0").as_uri()
                    db.execute("UPDATE experiments SET artifact_location = ?", (location,))
                partial.replace(database)
            elif database.parent == self.project:
                self._relocate(database)

    def import_client(self) -> None:
        """It takes a second or more, so do it before taking a lock that others wait for."""
        with without_collection():
            import_module("mlflow.store.tracking.sqlalchemy_store" if self.database else "mlflow")

    def connect(self) -> "MlflowClient":
        self.import_client()
        self.prepare()
        from mlflow import MlflowClient

        return MlflowClient(self.uri)

    def _relocate(self, database: Path) -> None:
        """MLflow stores artifact paths absolute and has no call that changes them."""
        with closing(sqlite3.connect(database, timeout=60)) as db, db:
            rows = db.execute(
                "SELECT artifact_location FROM experiments JOIN experiment_tags "
                "USING (experiment_id) WHERE key = ?",
                (LAUNCH_TAG,),
            )
            roots = {location.rpartition("/")[0] for (location,) in rows}
            new = self.artifacts.as_uri()
            for old in (root for root in roots - {new} if root.endswith("/mlruns")):
                for table, column in _ARTIFACT_COLUMNS.items():
                    db.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old)) "
                        f"WHERE substr({column}, 1, length(:old)) = :old",
                        {"old": f"{old}/", "new": new},
                    )
