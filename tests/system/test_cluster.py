"""A search on a real Slurm, with its study in PostgreSQL and its runs on an MLflow server."""

import os
import subprocess

import pytest

from ictus.experiment.presence import present
from tests.harness import TINY_DATA, wait_for
from tests.system.services import MlflowServer, postgres
from tests.system.test_workers import assert_exact

PASSWORD = "never-stored-4711"


def slurm(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()


@pytest.fixture
def server(tmp_path):
    if not os.environ.get("ICTUS_TEST_SLURM"):
        pytest.skip("set ICTUS_TEST_SLURM where jobs may be sent to Slurm")
    server = MlflowServer(tmp_path / "server")
    server.start()
    yield server
    server.kill()


def test_a_search_outlives_a_requeue_and_a_restart_of_mlflow(project, server):
    folder = project.folder / "multirun/c"
    project.environment["MLFLOW_TRACKING_URI"] = server.uri
    with postgres(PASSWORD) as port:
        run = project.start(
            f"sweep name=c {TINY_DATA} figures=false search.trials=8 pack=2 "
            "search.workers=2 search.pruner=none",
            "finetune.epochs=150 finetune.patience=null checkpoint.seconds=1",
            f"search.storage=postgresql://ictus:{PASSWORD}@127.0.0.1:{port}/postgres",
            "hydra/launcher=submitit_slurm hydra.launcher.max_num_timeout=9 "
            "hydra.launcher.timeout_min=30",
        )
        try:
            wait_for(lambda: sum("epoch" in p.activity for p in present(folder)) == 2)
            job = slurm("squeue", "--noheader", "--name=ictus", "--states=R", "--format=%i")[0]
            slurm("scancel", "--signal=USR2", job)  # what Slurm sends ahead of the time limit
            server.kill()
            wait_for(lambda: "JobState=PENDING" in slurm("scontrol", "show", "job", job))
            assert "Restarts=1" in slurm("scontrol", "show", "job", job)
            slurm("scontrol", "update", f"JobId={job}", "StartTime=now")  # skip Slurm's 2 min pause
            wait_for(
                lambda: any(
                    "took no data" in log.read_text() for log in folder.glob(".submitit/*/*.err")
                )
            )
            server.start()
            assert run.wait().code == 0, run.err
        finally:
            run.kill()
    assert_exact(project, "c", 8)
    for _, _, _, curves in project.fingerprint("c")["mlflow"].values():
        assert [step for step, _ in curves["finetune/val_loss"]] == list(range(1, 151))
    assert not (folder / "study.journal").exists()
    files = (path for path in project.folder.parent.rglob("*") if path.is_file())
    assert [path for path in files if PASSWORD.encode() in path.read_bytes()] == []
