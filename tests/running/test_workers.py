import os
import signal

from ictus.launch.heartbeat import live_processes
from tests.harness import TINY, TINY_DATA, Trap, wait_for


def assert_exact(project, name, trials):
    rows = project.rows(name)
    assert [int(row["trial"]) for row in rows] == list(range(trials))
    assert {row["state"] for row in rows} <= {"complete", "pruned"}
    assert len({row["model.dropout"] for row in rows}) == len(project.runs(name)) == trials
    assert "RUNNING" not in {run.info.status for run in project.runs(name).values()}
    assert sum(row["winner"] == "True" for row in rows) == 1


def test_four_workers_start_at_once_in_an_empty_folder_and_one_is_killed(project):
    command = f"sweep name=w {TINY} search.trials=13 pack=1 checkpoint.seconds=0"
    doomed = project.start(command, before=Trap(r"rename .*[0-9a-f]\.ckpt$", 2).arm)
    others = [project.start(command) for _ in range(3)]
    assert doomed.wait().code == -signal.SIGKILL
    assert [run.wait().code for run in others] == [0, 0, 0], [run.err for run in others]
    assert_exact(project, "w", 13)


def test_joblib_workers_stop_on_ctrl_c_and_outlive_a_killed_one(project):
    folder = project.folder / "multirun/w"

    def training():
        return [p for p in live_processes(folder) if "epoch" in p.activity]

    # Each trial must outlast the half second between a worker's reports of its activity.
    run = project.start(
        f"sweep name=w {TINY_DATA} figures=false search.trials=4 pack=1 "
        "search.workers=2 search.pruner=none finetune.epochs=300 finetune.patience=null"
    )
    wait_for(training)
    run.kill(signal.SIGINT)
    assert (run.wait().code, "Traceback" in run.err, live_processes(folder)) == (130, False, []), (
        run.err
    )
    run = project.start("resume w")
    os.kill(wait_for(training)[0].pid, signal.SIGKILL)
    assert (run.wait().code, "A worker was killed" in run.err) == (0, True), run.err
    assert_exact(project, "w", 4)
