"""Locate and open the MLflow store: MLFLOW_TRACKING_URI, or else `./mlflow.db` and `./mlruns`."""

import os
import re
import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from ictus.base.errors import IctusError
from ictus.base.files import lock
from ictus.base.imports import without_collection
from ictus.base.text import redact
from ictus.tracking.template import empty_database, sqlite_uri

if TYPE_CHECKING:
    from mlflow import MlflowClient

_ARTIFACT_COLUMNS = {
    "experiments": "artifact_location",
    "runs": "artifact_uri",
    "logged_models": "artifact_location",
}
_DATABRICKS_DOMAINS = (".databricks.com", ".azuredatabricks.net", ".databricks.azure.cn")
LAUNCH_TAG = "ictus.launch"
"""The experiment tag that holds the id of the experiment's launch."""


@dataclass(frozen=True)
class Store:
    """The MLflow tracking store that a project writes to."""

    project: Path
    uri: str

    @classmethod
    def of(cls, project: Path) -> "Store":
        """Return the store of the project in this folder."""
        uri = os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(project / "mlflow.db")
        return cls(project, uri)

    @property
    def database(self) -> Path | None:
        """The file of a SQLite store, or None for any other store."""
        if not self.uri.startswith("sqlite:///"):
            return None
        return self.project / unquote(self.uri.removeprefix("sqlite:///").partition("?")[0])

    @property
    def is_server(self) -> bool:
        """Whether it is a tracking server, which decides by itself where artifacts go."""
        return self.uri.startswith(("http://", "https://"))

    @property
    def is_private(self) -> bool:
        """Whether it is a SQLite file in the project folder, so that no colleague writes to it."""
        return self.database is not None and self.database.parent == self.project

    @property
    def artifacts(self) -> Path:
        """The folder that holds the artifacts, unless a server stores them."""
        return self.project / "mlruns"

    def require_supported(self) -> None:
        """Refuse a Databricks address, without contacting it."""
        host = ""
        with suppress(ValueError):  # MLflow reports a malformed address
            host = urlsplit(self.uri).hostname or ""
        named = re.match(r"databricks(-uc)?($|:)", self.uri.strip(), re.IGNORECASE)
        if named or host.rstrip(".").endswith(_DATABRICKS_DOMAINS):
            raise IctusError(
                f"MLFLOW_TRACKING_URI={redact(self.uri)} is a Databricks address, and ictus cannot "
                "track runs on Databricks. Unset MLFLOW_TRACKING_URI to use ./mlflow.db, or set "
                "it to the address of an MLflow server."
            )

    def prepare(self) -> None:
        """Create a SQLite store if there is none, and update its paths if the project has moved."""
        if not (database := self.database):
            return
        with lock(self.artifacts / ".store.lock"):
            if not database.exists():
                partial = database.with_name(f"{database.name}.partial")
                database.parent.mkdir(parents=True, exist_ok=True)
                database.with_name(f"{partial.name}-journal").unlink(missing_ok=True)
                shutil.copyfile(empty_database(), partial)
                with closing(sqlite3.connect(partial)) as db, db:
                    location = (self.artifacts / "0").as_uri()
                    db.execute("UPDATE experiments SET artifact_location = ?", (location,))
                partial.replace(database)
            elif self.is_private:
                self._relocate(database)

    def import_client(self) -> None:
        """Import the part of MLflow that this store needs, which takes a second or more."""
        with without_collection():
            import_module("mlflow.store.tracking.sqlalchemy_store" if self.database else "mlflow")

    def connect(self) -> "MlflowClient":
        """Return a client for the store, after preparing it."""
        self.require_supported()
        self.prepare()
        from mlflow import MlflowClient

        return MlflowClient(self.uri)

    def _relocate(self, database: Path) -> None:
        """Rewrite the artifact paths, which MLflow stores as absolute and has no call to change."""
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
