"""Training does not wait for MLflow, nor metrics for artifacts."""

import socket

from ictus.tracking.sync import client
from tests.harness import TINY


def _be_impatient():
    client.SERVER_TIMEOUT_S = 1.0


def test_a_server_that_never_answers_holds_up_nothing(project):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        run = project.ok(
            f"sweep name=s {TINY} search.trials=4 pack=2",
            before=_be_impatient,
            MLFLOW_TRACKING_URI=f"http://127.0.0.1:{silent.getsockname()[1]}",
            MLFLOW_HTTP_REQUEST_TIMEOUT="3600",
        )
    assert "MLflow lacks 4 runs" in run.err
    project.ok("resume s")
    assert [run.info.run_id for _, run in sorted(project.runs("s").items())] == [
        row["run_id"] for row in project.rows("s")
    ]


def test_metrics_arrive_although_artifacts_cannot_be_written(project):
    (blocked := project.folder / "blocked").touch()
    client = project.client()
    client.create_experiment("g", (blocked / "artifacts").as_uri())
    run = project.ok(f"train -m name=g {TINY} split.folds=2 model.dropout=0.1,0.2")
    assert "lacks the artifacts of 2 runs" in run.err
    runs = project.runs("g").values()
    assert [(r.info.status, "val/f1" in r.data.metrics) for r in runs] == [("FINISHED", True)] * 6
    blocked.unlink()
    assert "Warning" not in project.ok("resume g").err
    assert all(client.list_artifacts(run.info.run_id) for run in runs)


def test_an_artifact_store_that_hangs_holds_back_no_metric(project):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        location = f"http://127.0.0.1:{silent.getsockname()[1]}/api/2.0/mlflow-artifacts/artifacts"
        project.client().create_experiment("s", location)
        project.environment["MLFLOW_HTTP_REQUEST_TIMEOUT"] = "3600"
        first = f"sweep name=s {TINY} search.trials=2 pack=1 search.pruner=none"
        for trials, command in ((2, first), (3, "resume s search.trials=3")):
            run = project.ok(command, before=_be_impatient)
            assert f"lacks the artifacts of {trials} runs" in run.err
            found = [(r.info.status, "rank" in r.data.metrics) for r in project.runs("s").values()]
            assert found == [("FINISHED", True)] * trials
