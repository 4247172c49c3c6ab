"""Find, create and describe the MLflow experiment of a launch.

A tag with the launch's id ties the two together, so the user is free to rename the experiment.
Names are global to a store, and on a shared one ictus leaves others' experiments untouched.
"""

import getpass
import re
import uuid
from contextlib import suppress
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Experiment, ViewType
from mlflow.exceptions import MlflowException

from ictus.base.errors import IctusError
from ictus.base.files import read_json, write_json
from ictus.base.hashing import digest
from ictus.launch.folder import PLAN_FILE
from ictus.launch.sync_state import experiment_of, experiment_path, read_sync_state
from ictus.tracking.store import LAUNCH_TAG, Store
from ictus.tracking.views.types import EXPERIMENT_ID, ExperimentView

CREATED_TAG = "ictus.created"
"""`true` if ictus created the experiment, and `false` if the user did."""
_PROJECT_TAG = "ictus.project"
_DESCRIPTION_TAG = "mlflow.note.content"
# Where the UI heeds this, it opens on the table of runs and not on its pages for language models.
_KIND_TAGS = {"mlflow.experimentKind": "custom_model_development"}
_MISSING_OR_HIDDEN = ("RESOURCE_DOES_NOT_EXIST", "PERMISSION_DENIED")
_NAME_REFUSED = ("RESOURCE_ALREADY_EXISTS", "PERMISSION_DENIED")


def identity(experiment: Experiment) -> str:
    """Return `ID@CREATION_TIME`, because another store may use the same id."""
    return f"{experiment.experiment_id}@{experiment.creation_time}"


def find(client: MlflowClient, folder: Path, launch_id: str) -> Experiment | None:
    """Return the launch's experiment under whatever name it has now, even if it is deleted."""
    if known := experiment_of(folder):
        try:
            experiment = client.get_experiment(known.partition("@")[0])
            if identity(experiment) == known:
                return experiment
        except MlflowException as error:
            if error.error_code not in _MISSING_OR_HIDDEN:
                raise
    query = f"tags.`{LAUNCH_TAG}` = '{launch_id}'"
    return next(iter(client.search_experiments(ViewType.ALL, filter_string=query)), None)


def create(client: MlflowClient, store: Store, folder: Path, view: ExperimentView) -> Experiment:
    """Create the launch's experiment. If its name is taken or refused, add the launch's id."""
    tags = {LAUNCH_TAG: view.launch_id, _PROJECT_TAG: _project_id(store), **_KIND_TAGS}
    location = None if store.is_server else (store.artifacts / view.launch_id).as_uri()

    def create_named(name: str) -> Experiment:
        experiment_id = client.create_experiment(name, location, tags | {CREATED_TAG: "true"})
        return client.get_experiment(experiment_id)

    try:
        holder = client.get_experiment_by_name(view.name)
        if holder is None:
            return create_named(view.name)
        if _was_prepared_by_user(client, store, holder):
            # The launch's tag comes last, since an experiment that has it counts as set up.
            for key, value in reversed((tags | {CREATED_TAG: "false"}).items()):
                client.set_experiment_tag(holder.experiment_id, key, holder.tags.get(key, value))
            return client.get_experiment(holder.experiment_id)
        if _is_orphan(holder, store):
            _free_name(client, holder, folder)
            return create_named(view.name)
    except MlflowException as error:
        if error.error_code not in _NAME_REFUSED:
            raise
    return create_named(f"{view.name} ({view.launch_id[:6]})")


def remember(folder: Path, experiment: Experiment) -> None:
    """Record in the launch folder which experiment is its own, and whether that is deleted."""
    entry = {"store": identity(experiment), "deleted": experiment.lifecycle_stage == "deleted"}
    if read_sync_state(experiment_path(folder)) != entry:
        write_json(experiment_path(folder), entry, sync=False)


def has_runs(client: MlflowClient, experiment: Experiment) -> bool:
    """Return whether the experiment holds any run, active or deleted."""
    return bool(client.search_runs([experiment.experiment_id], "", ViewType.ALL, max_results=1))


def describe(client: MlflowClient, experiment: Experiment, view: ExperimentView) -> None:
    """Write the description and the saved views, except those that the user has edited."""
    experiment_id = experiment.experiment_id
    description = view.description.replace(EXPERIMENT_ID, experiment_id)
    for key, text in (view.saved_views | {_DESCRIPTION_TAG: description}).items():
        if experiment.tags.get(key) != text and _is_unedited(experiment, key):
            # The mark lists both texts, because a kill may come between the two calls.
            mark = f"{_text_digest(experiment, key)} {digest(text)[:8]}"
            client.set_experiment_tag(experiment_id, _mark_tag(key), mark)
            client.set_experiment_tag(experiment_id, key, text)


def release(client: MlflowClient, experiment: Experiment) -> None:
    """Remove the tags, saved views and description that ictus wrote to an experiment."""
    texts = [key for key in experiment.tags if _mark_tag(key) in experiment.tags]
    keys = [key for key in texts if key.startswith("mlflow.") and _is_unedited(experiment, key)]
    keys += [key for key in experiment.tags if key.startswith("ictus.")]
    for key in keys:
        client.delete_experiment_tag(experiment.experiment_id, key)


def delete_again(client: MlflowClient, folder: Path) -> None:
    """Delete the experiment that `_free_name` restored, also after a kill in between."""
    note = _restored_note(folder)
    if not note.exists():
        return
    known = str(read_json(note))
    created_ms = re.sub(r"\D", "", known.partition("@")[2]) or "0"
    for experiment in client.search_experiments(filter_string=f"creation_time = {created_ms}"):
        if identity(experiment) == known:
            client.delete_experiment(experiment.experiment_id)
    note.unlink()


def _mark_tag(key: str) -> str:
    """Return the tag that holds digests of the last two texts that ictus wrote under `key`."""
    return f"ictus.wrote.{key.rpartition('.')[2]}"


def _text_digest(experiment: Experiment, key: str) -> str:
    return digest(experiment.tags[key])[:8] if key in experiment.tags else ""


def _is_unedited(experiment: Experiment, key: str) -> bool:
    marks = (experiment.tags.get(_mark_tag(key)) or " ").split(" ")
    return _text_digest(experiment, key) in marks


def _was_prepared_by_user(client: MlflowClient, store: Store, experiment: Experiment) -> bool:
    """Return whether it is an empty experiment in the project's own store.

    That is how a user chooses where artifacts go. On a shared store it could be a colleague's.
    """
    unclaimed = LAUNCH_TAG not in experiment.tags and experiment.lifecycle_stage == "active"
    return store.is_private and unclaimed and not has_runs(client, experiment)


def _is_orphan(experiment: Experiment, store: Store) -> bool:
    """Return whether it belongs to a launch of this project whose folder is gone."""
    if LAUNCH_TAG not in experiment.tags:
        return False
    if not store.is_private and experiment.tags.get(_PROJECT_TAG) != _project_id(store):
        return False
    for path in (store.project / "multirun").glob(f"*/{PLAN_FILE}"):
        with suppress(OSError, IctusError):
            if read_json(path).get("id") == experiment.tags[LAUNCH_TAG]:
                return False
    return True


def _free_name(client: MlflowClient, experiment: Experiment, folder: Path) -> None:
    """Rename an orphan. A deleted experiment keeps its name taken, and must be restored first."""
    experiment_id = experiment.experiment_id
    if experiment.lifecycle_stage == "deleted":
        write_json(_restored_note(folder), identity(experiment))
        client.restore_experiment(experiment_id)
    client.rename_experiment(experiment_id, f"{experiment.name} (earlier, {experiment_id})")
    delete_again(client, folder)


def _restored_note(folder: Path) -> Path:
    return folder / "tracking" / "out-of-bin"


def _project_id(store: Store) -> str:
    """Return an id that no colleague's project has.

    The user and the path are not enough, because in containers everyone may be `root` in `/work`.
    A random part is not enough either, because it is copied along with the project.
    """
    user, random_part = "", ""
    with suppress(KeyError, OSError):  # a container's user may have no name
        user = getpass.getuser()
    if not store.is_private:
        path = store.project / "multirun" / ".project-id"
        if not path.exists():
            write_json(path, uuid.uuid4().hex)
        random_part = read_json(path)
    return digest(user, str(store.project), random_part)
