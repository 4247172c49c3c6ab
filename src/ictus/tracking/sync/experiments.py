"""A launch's MLflow experiment. They are tied by the launch's id, so the name is the user's."""

import getpass
import re
from contextlib import suppress
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Experiment, ViewType
from mlflow.exceptions import MlflowException

from ictus.base.errors import IctusError
from ictus.base.files import read_json, write_json
from ictus.base.hashing import digest
from ictus.launch.folder import PLAN_FILE
from ictus.launch.sync_state import experiment_of, experiment_path
from ictus.tracking.store import LAUNCH_TAG, Store
from ictus.tracking.views.types import EXPERIMENT_ID, ExperimentView

_PROJECT_TAG = "ictus.project"
_DESCRIPTION = "mlflow.note.content"
# Where the UI heeds it, it opens on the table of runs, not on its pages for language models.
_KIND = {"mlflow.experimentKind": "custom_model_development"}


def identity(experiment: Experiment) -> str:
    """Another store may use the same id."""
    return f"{experiment.experiment_id}@{experiment.creation_time}"


def find(client: MlflowClient, folder: Path, launch_id: str) -> Experiment | None:
    """Under whatever name it has now, and also in the bin."""
    if known := experiment_of(folder):
        try:
            if identity(found := client.get_experiment(known.partition("@")[0])) == known:
                return found
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
    query = f"tags.`{LAUNCH_TAG}` = '{launch_id}'"
    return next(iter(client.search_experiments(ViewType.ALL, filter_string=query)), None)


def find_or_make(
    client: MlflowClient, store: Store, folder: Path, view: ExperimentView
) -> Experiment:
    _bin_again(client, folder)
    experiment = find(client, folder, view.launch_id) or _make(client, store, folder, view)
    if experiment_of(folder) != identity(experiment):
        write_json(experiment_path(folder), {"store": identity(experiment)}, sync=False)
    return experiment


def has_runs(client: MlflowClient, experiment: Experiment) -> bool:
    return bool(client.search_runs([experiment.experiment_id], "", ViewType.ALL, max_results=1))


def describe(client: MlflowClient, experiment: Experiment, view: ExperimentView) -> None:
    """Write the description and the saved views, but for any that the user has made their own."""
    tags, id_ = experiment.tags, experiment.experiment_id
    description = view.description.replace(EXPERIMENT_ID, id_)
    for key, text in (view.views | {_DESCRIPTION: description}).items():
        # The last two that ictus wrote, as a kill may come between the mark and the text.
        mark = f"ictus.wrote.{key.rpartition('.')[2]}"
        now = digest(tags[key])[:8] if key in tags else ""
        if tags.get(key) != text and now in (tags.get(mark) or " ").split(" "):
            client.set_experiment_tag(id_, mark, f"{now} {digest(text)[:8]}")
            client.set_experiment_tag(id_, key, text)


def _make(client: MlflowClient, store: Store, folder: Path, view: ExperimentView) -> Experiment:
    tags = {LAUNCH_TAG: view.launch_id, _PROJECT_TAG: _project_mark(store), **_KIND}
    name, holder = view.name, client.get_experiment_by_name(view.name)
    if holder and LAUNCH_TAG not in holder.tags and holder.lifecycle_stage == "active":
        for key, value in (tags | holder.tags).items():  # the user made it for the purpose
            client.set_experiment_tag(holder.experiment_id, key, value)
        return client.get_experiment(holder.experiment_id)
    if holder and _is_orphan(holder, store):
        _move_aside(client, holder, folder)
    elif holder:
        name = f"{name} ({view.launch_id[:6]})"
    location = None if store.is_server else (store.artifacts / view.launch_id).as_uri()
    return client.get_experiment(client.create_experiment(name, location, tags))


def _is_orphan(experiment: Experiment, store: Store) -> bool:
    """Whether it was a launch of this project, whose folder is gone. A server has others' too."""
    own_store = store.database is not None and store.database.parent == store.project
    if not own_store and experiment.tags.get(_PROJECT_TAG) != _project_mark(store):
        return False
    living = set()
    for path in (store.project / "multirun").glob(f"*/{PLAN_FILE}"):
        with suppress(OSError, IctusError):
            living.add(read_json(path).get("id"))
    return experiment.tags.get(LAUNCH_TAG) not in {*living, None}


def _move_aside(client: MlflowClient, experiment: Experiment, folder: Path) -> None:
    """Free its name. One in the bin keeps its name taken, and can be renamed only outside it."""
    id_ = experiment.experiment_id
    if experiment.lifecycle_stage == "deleted":
        write_json(_out_of_bin(folder), identity(experiment))
        client.restore_experiment(id_)
    client.rename_experiment(id_, f"{experiment.name} (earlier, {id_})")
    _bin_again(client, folder)


def _bin_again(client: MlflowClient, folder: Path) -> None:
    """Also after a kill that left it outside."""
    if (note := _out_of_bin(folder)).exists():
        known = str(read_json(note))
        active = client.search_experiments(filter_string=f"creation_time = {_created(known)}")
        for experiment in (one for one in active if identity(one) == known):
            client.delete_experiment(experiment.experiment_id)
        note.unlink()


def _created(known: str) -> str:
    return re.sub(r"\D", "", known.partition("@")[2]) or "0"


def _out_of_bin(folder: Path) -> Path:
    return folder / "tracking" / "out-of-bin"


def _project_mark(store: Store) -> str:
    with suppress(KeyError, OSError):  # a container's user may have no name
        return digest(getpass.getuser(), str(store.project))
    return digest(str(store.project))
