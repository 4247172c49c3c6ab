"""A real MLflow server with logins, on which colleagues have experiments of their own."""

import os
from contextlib import contextmanager
from unittest.mock import patch

import pytest
from mlflow import MlflowClient
from mlflow.entities import ViewType
from mlflow.server.auth.client import AuthServiceClient

from ictus.base.errors import IctusError
from ictus.tracking.store import Store
from tests.harness import TINY
from tests.system.services import MlflowServer

PASSWORD = "never-stored-0815"
QUICK_RUN = f"{TINY} model=logistic pretrain.epochs=0"


def login(server, user, password=PASSWORD):
    return {
        "MLFLOW_TRACKING_URI": server.uri,
        "MLFLOW_TRACKING_USERNAME": user,
        "MLFLOW_TRACKING_PASSWORD": password,
    }


@contextmanager
def acting_as(server, user):
    with patch.dict(os.environ, login(server, user)):
        yield MlflowClient(server.uri)


def grant(server, user, experiment_id, permission):
    with acting_as(server, "admin"):
        users = AuthServiceClient(server.uri)
        users.grant_user_permission(user, "experiment", experiment_id, permission)


def contents(client, experiment_id):
    experiment = client.get_experiment(experiment_id)
    runs = client.search_runs([experiment_id], run_view_type=ViewType.ACTIVE_ONLY)
    return experiment.name, experiment.lifecycle_stage, experiment.tags, len(runs)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = MlflowServer(tmp_path_factory.mktemp("shared") / "server", admin_password=PASSWORD)
    server.start()
    try:
        with acting_as(server, "admin"):
            for user in ("student", "colleague"):
                AuthServiceClient(server.uri).create_user(user, PASSWORD)
        yield server
    finally:
        server.kill()


@pytest.mark.parametrize("permission", [None, "MANAGE"], ids=["hidden", "writable"])
def test_a_colleagues_experiment_is_neither_adopted_nor_deleted(server, project, permission):
    name = f"baseline-{permission}"
    with acting_as(server, "colleague") as colleague:
        colleague.create_run(theirs := colleague.create_experiment(name))
        before = contents(colleague, theirs)
    if permission:
        grant(server, "student", theirs, permission)
    project.environment = login(server, "student")
    err = project.ok(f"train name={name} {QUICK_RUN}").err
    other_name = f"{name} ({project.launch(name).plan.id[:6]})"
    assert (f"so this one is {other_name}" in err, "Warning" in err) == (True, False), err
    with acting_as(server, "student") as student:
        ours = student.get_experiment_by_name(other_name).experiment_id
        (run,) = student.search_runs([ours])
        assert (run.info.status, "test/f1" in run.data.metrics) == ("FINISHED", True)
        assert student.list_artifacts(run.info.run_id, "checkpoints")
        assert len(student.search_logged_models([ours])) == 1
        files = (path for path in project.folder.parent.rglob("*") if path.is_file())
        assert [path for path in files if PASSWORD.encode() in path.read_bytes()] == []
        project.ok(f"delete {name} --yes")
        assert student.get_experiment(ours).lifecycle_stage == "deleted"
    with acting_as(server, "colleague") as colleague:
        assert contents(colleague, theirs) == before


def test_a_wrong_password_is_named_and_delete_spares_a_colleagues_run(server, project):
    project.environment = login(server, "student", "a-wrong-password")
    err = project.ok(f"train name=joint {QUICK_RUN} split.folds=2").err
    assert "it refused the login; set MLFLOW_TRACKING_USERNAME" in err
    assert "it refused the login" in project.refused("delete joint --yes")
    project.environment = login(server, "student")
    assert "Warning" not in project.ok("resume joint").err
    with acting_as(server, "student") as student:
        joint = student.get_experiment_by_name("joint").experiment_id
        assert contents(student, joint)[3] == 3
    grant(server, "colleague", joint, "EDIT")
    with acting_as(server, "colleague") as colleague:
        theirs = colleague.create_run(joint, tags={"trial": "0"}).info.run_id
        assert "The experiment joint stays" in project.ok("delete joint --yes").out
        assert [run.info.run_id for run in colleague.search_runs([joint])] == [theirs]
        assert colleague.search_logged_models([joint]) == []
        assert list(colleague.get_experiment(joint).tags) == ["mlflow.experimentKind"]


@pytest.mark.parametrize(
    "uri",
    [
        "databricks",
        "databricks://profile",
        "databricks-uc",
        "https://dbc-1.cloud.databricks.com",
        "https://adb-1.2.azuredatabricks.net/",
    ],
)
def test_a_databricks_address_is_refused(uri, tmp_path):
    with pytest.raises(IctusError, match="cannot track runs on Databricks"):
        Store(tmp_path, uri).require_supported()


def test_databricks_is_refused_before_a_launch_is_created(project):
    message = project.refused(f"train name=d {TINY}", MLFLOW_TRACKING_URI="databricks")
    assert "Unset MLFLOW_TRACKING_URI" in message
    assert not list(project.folder.iterdir())
    Store(project.folder, "http://127.0.0.1:5000/databricks").require_supported()
