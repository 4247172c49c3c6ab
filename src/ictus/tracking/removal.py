"""Move a launch's experiment to MLflow's bin."""

from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.quiet import quiet
from ictus.base.text import redact
from ictus.tracking.store import Store


def delete_experiment(folder: Path, launch_id: str) -> str | None:
    """The name of the experiment, if the store has one for the launch."""
    store = Store.of(folder.parent.parent)
    if store.database and not store.database.exists():
        return None
    try:
        with quiet("mlflow", "alembic", "urllib3"):
            client = store.connect()
            from ictus.tracking.sync.experiments import find

            experiment = find(client, folder, launch_id)
            if experiment and experiment.lifecycle_stage == "active":
                client.delete_experiment(experiment.experiment_id)
    except Exception as error:  # MLflow, SQLAlchemy and requests each raise their own kinds
        cause = redact(" ".join(str(error).split()))[:200]
        raise IctusError(
            f"MLflow at {redact(store.uri)} failed ({cause}), so nothing was deleted. Try again "
            f"once it works, or remove {folder} by hand."
        ) from None
    return experiment.name if experiment else None
