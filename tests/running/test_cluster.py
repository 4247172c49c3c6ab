"""Searches on a real Slurm, whose jobs are requeued, killed, held and cancelled."""

import os
import signal
import subprocess
import uuid

import pytest

from ictus.launch.heartbeat import live_processes
from tests.harness import QUICK, TINY_DATA, wait_for
from tests.running.test_workers import assert_exact
from tests.system.services import MlflowServer, postgres

PASSWORD = "never-stored-4711"
SEARCH = f"{TINY_DATA} figures=false search.trials=8 pack=2 search.workers=2 search.pruner=none"
EPOCHS = 300  # enough for the workers to overlap, though they start seconds apart
SLOW = f"finetune.epochs={EPOCHS} finetune.patience=null checkpoint.seconds=1"
HELD = "+hydra.launcher.additional_parameters.hold=true"
PATIENCE_S = 300


def slurm(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()


class Cluster:
    """One launch on Slurm. Its jobs bear a name of their own, so no other job is touched."""

    def __init__(self, project):
        self.project, self.name, self.run = project, f"ictus-test-{uuid.uuid4().hex[:8]}", None
        self.folder = project.folder / "multirun/c"

    def start(self, *parts, **environment):
        self.run = self.project.start(
            f"sweep name=c {SEARCH} hydra/launcher=submitit_slurm hydra.launcher.name={self.name}",
            "hydra.launcher.max_num_timeout=9 hydra.launcher.timeout_min=30",
            *parts,
            **environment,
        )
        wait_for(lambda: len(self.jobs()) == 2)
        return self.run

    def jobs(self):
        return sorted(slurm("squeue", "--noheader", "--array", f"--name={self.name}", "-o", "%i"))

    def wait_for_training(self, workers):
        wait_for(lambda: sum("epoch" in p.activity for p in live_processes(self.folder)) == workers)

    def restart_early(self, job):
        """Skip the two minutes that Slurm leaves between a requeue and the next start."""
        wait_for(lambda: "JobState=PENDING" in slurm("scontrol", "show", "job", job))
        assert "Restarts=1" in slurm("scontrol", "show", "job", job)
        # Slurm kills a job that starts in the second of its requeue: "Job credential revoked".
        slurm("scontrol", "update", f"JobId={job}", "StartTime=now+3")


@pytest.fixture
def cluster(project):
    if not os.environ.get("ICTUS_TEST_SLURM"):
        pytest.skip("set ICTUS_TEST_SLURM where jobs may be sent to Slurm")
    cluster = Cluster(project)
    yield cluster
    if cluster.run:
        cluster.run.kill()
    # pytest shows these if the test failed.
    print(*slurm("squeue", "--states=all", f"--name={cluster.name}", "-o", "%i:%T:%r"))
    for log in sorted(cluster.folder.glob(".submitit/*/*_log.*")):
        print(log.name, log.read_text(), sep="\n")
    slurm("scancel", f"--name={cluster.name}")


@pytest.fixture
def server(tmp_path):
    server = MlflowServer(tmp_path / "server")
    server.start()
    yield server
    server.kill()


def test_a_search_outlives_a_requeue_and_a_restart_of_mlflow(project, cluster, server):
    folder = cluster.folder
    project.environment["MLFLOW_TRACKING_URI"] = server.uri
    with postgres(PASSWORD) as port:
        run = cluster.start(
            SLOW, f"search.storage=postgresql://ictus:{PASSWORD}@127.0.0.1:{port}/postgres"
        )
        cluster.wait_for_training(2)
        job = cluster.jobs()[0]
        slurm("scancel", "--signal=USR2", job)  # what Slurm sends ahead of the time limit
        server.kill()
        cluster.restart_early(job)
        wait_for(
            lambda: any(
                "took no data" in log.read_text() for log in folder.glob(".submitit/*/*.err")
            )
        )
        server.start()
        assert run.wait(PATIENCE_S).code == 0, run.err
    assert_exact(project, "c", 8)
    for _, _, _, curves in project.fingerprint("c")["mlflow"].values():
        assert [step for step, _ in curves["finetune/val_loss"]] == list(range(1, EPOCHS + 1))
    assert not (folder / "study.journal").exists()
    files = (path for path in project.folder.parent.rglob("*") if path.is_file())
    assert [path for path in files if PASSWORD.encode() in path.read_bytes()] == []


def test_a_search_outlives_a_killed_job_and_a_preempted_one(project, cluster):
    run = cluster.start(SLOW)
    cluster.wait_for_training(2)
    killed, preempted = cluster.jobs()
    slurm("scancel", "--signal=KILL", killed)
    slurm("scontrol", "requeue", preempted)  # sends SIGTERM, as pre-emption does
    cluster.restart_early(preempted)
    assert run.wait(PATIENCE_S).code == 0, run.err
    assert "accounting" not in run.err
    assert_exact(project, "c", 8)


def test_a_finished_launch_cancels_its_queued_job(project, cluster):
    run = cluster.start(QUICK, HELD)
    slurm("scontrol", "release", cluster.jobs()[1])
    assert run.wait(PATIENCE_S).code == 0, run.err
    assert cluster.jobs() == []
    assert_exact(project, "c", 8)


def test_ctrl_c_stops_the_running_job_and_cancels_the_queued_one(cluster):
    run = cluster.start(SLOW, HELD, SQUEUE_PARTITION="another", SCANCEL_PARTITION="another")
    slurm("scontrol", "release", cluster.jobs()[1])
    cluster.wait_for_training(1)
    run.kill(signal.SIGINT)
    assert run.wait(PATIENCE_S).code == 128 + signal.SIGINT, run.err
    assert cluster.jobs() == []
    assert "ictus resume c" in run.err


def test_cancelled_jobs_are_reported_and_the_launch_resumes(project, cluster):
    run = cluster.start(QUICK, HELD)
    slurm("scancel", *cluster.jobs())
    assert run.wait(PATIENCE_S).code == 1, run.err
    assert "The Slurm jobs ended early (CANCELLED)" in run.err
    assert "Traceback" not in run.err
    project.ok("resume c hydra/launcher=basic search.workers=1")
    assert_exact(project, "c", 8)
