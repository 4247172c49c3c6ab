"""Delete from MLflow what a launch wrote there, and nothing else."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.base.quiet import quiet
from ictus.base.text import redact
from ictus.tracking.store import LAUNCH_TAG, Store
from ictus.tracking.views.types import FOLD_TAG, TRIAL_TAG, fold_key, trial_key

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, LoggedModel, Run


@dataclass(frozen=True)
class Deletion:
    """What was deleted from MLflow."""

    experiment: str
    """The experiment's name."""
    runs: int
    kept_experiment: bool
    """Whether the experiment stays, because someone else created it or has logged to it."""


def delete_from_mlflow(folder: Path, launch_id: str, created_s: float | None) -> Deletion | None:
    """Delete a launch's runs, and its experiment if that holds nothing else.

    A damaged launch has no `launch_id` and no `created_s`. Returns None if the store has no
    experiment for the launch.
    """
    store = Store.of(folder.parent.parent)
    store.require_supported()
    if store.database and not store.database.exists():
        return None
    from ictus.tracking.sync.experiments import find
    from ictus.tracking.sync.tracker import failure

    try:
        with quiet("mlflow", "alembic", "urllib3"):
            client = store.connect()
            experiment = find(client, folder, launch_id)
            if experiment is None:
                return None
            if experiment.lifecycle_stage == "deleted":
                return Deletion(experiment.name, 0, kept_experiment=False)
            launch_id = launch_id or experiment.tags.get(LAUNCH_TAG, "")
            return _delete(client, experiment, launch_id, created_s)
    except Exception as error:  # MLflow, SQLAlchemy and requests each raise their own kinds
        raise IctusError(
            f"MLflow at {redact(store.uri)} failed ({failure(error).error}), so the launch was "
            f"not deleted. Try again once it works, or remove {folder} by hand."
        ) from None


def _delete(
    client: "MlflowClient", experiment: "Experiment", launch_id: str, created_s: float | None
) -> Deletion:
    from ictus.tracking.model import is_detector
    from ictus.tracking.sync.experiments import release
    from ictus.tracking.sync.runs import all_runs

    experiment_id = experiment.experiment_id
    runs, models = list(all_runs(client, experiment_id)), _all_models(client, experiment_id)
    our_runs = _runs_of_launch(runs, launch_id)
    run_ids = {run.info.run_id for run in our_runs}
    our_models = [m for m in models if m.source_run_id in run_ids and is_detector(m)]
    holds_only_ours = len(our_runs) == len(runs) and len(our_models) == len(models)
    if (
        holds_only_ours
        and _was_created_by_ictus(experiment, created_s)
        and not client.search_traces(locations=[experiment_id], max_results=1, include_spans=False)
    ):
        client.delete_experiment(experiment_id)
        return Deletion(experiment.name, len(our_runs), kept_experiment=False)
    for model in our_models:
        client.delete_logged_model(model.model_id)
    for run in our_runs:
        if run.info.lifecycle_stage == "active":
            client.delete_run(run.info.run_id)
    if experiment.tags.get(LAUNCH_TAG) == launch_id:
        release(client, experiment)
    return Deletion(experiment.name, len(our_runs), kept_experiment=True)


def _runs_of_launch(runs: list["Run"], launch_id: str) -> list["Run"]:
    """Return the runs whose key tag was derived from this launch's id."""
    from ictus.tracking.sync.runs import KEY_TAG, PARENT_TAG

    numbers = {run.info.run_id: run.data.tags.get(TRIAL_TAG, "") for run in runs}
    ours = []
    for run in runs:
        tags = run.data.tags
        key = trial_key(launch_id, numbers.get(tags.get(PARENT_TAG, run.info.run_id), ""))
        if PARENT_TAG in tags:
            key = fold_key(key, tags.get(FOLD_TAG, ""))
        if tags.get(KEY_TAG) == digest(key):
            ours.append(run)
    return ours


def _all_models(client: "MlflowClient", experiment_id: str) -> list["LoggedModel"]:
    models: list[LoggedModel] = []
    token = None
    while True:
        page = client.search_logged_models([experiment_id], page_token=token)
        models += page
        if not (token := page.token):
            return models


def _was_created_by_ictus(experiment: "Experiment", launch_created_s: float | None) -> bool:
    """Return whether ictus created an experiment.

    Earlier releases left no tag, but an experiment that is older than its launch was adopted.
    """
    from ictus.tracking.sync.experiments import CREATED_TAG

    if CREATED_TAG in experiment.tags:
        return bool(experiment.tags[CREATED_TAG] == "true")
    if launch_created_s is None or experiment.creation_time is None:
        return False
    return experiment.creation_time >= launch_created_s * 1000
