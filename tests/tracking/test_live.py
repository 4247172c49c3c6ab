"""MLflow and results.csv tell the truth while a launch runs, and after it is killed."""

import html
import signal
import time

from ictus.launch.warning_log import recorded_warnings
from tests.harness import TINY, TINY_DATA, Trap, wait_for

ENDLESS = f"{TINY_DATA} model=logistic finetune.epochs=100000 finetune.patience=null"


def steps(project, name, key):
    """The steps of a run's validation loss so far. There are none until the run exists."""
    if not (project.folder / "multirun" / name / "tracking" / "0000.json").exists():
        return []
    run = project.runs(name).get(key)
    history = (
        project.client().get_metric_history(run.info.run_id, "finetune/val_loss") if run else []
    )
    return sorted(point.step for point in history)


def states(project, name):
    return {(run.info.status, run.data.tags["state"]) for run in project.runs(name).values()}


def test_curves_grow_without_a_checkpoint_and_a_report_repairs_a_kill(project):
    run = project.start(
        f"train name=x {ENDLESS} split.folds=2 checkpoint.seconds=999 pretrain.lr=0.5"
    )
    try:
        first = wait_for(lambda: steps(project, "x", (0, "fold0")))
        wait_for(lambda: len(steps(project, "x", (0, "fold0"))) > len(first))
        assert not list(project.folder.glob("multirun/x/checkpoints/*"))
        run.kill(signal.SIGSTOP)
        project.ok("status")  # its worker is alive, so there is nothing to repair
        assert [row["state"] for row in project.rows("x")] == ["running"]
    finally:
        run.kill()
    run.wait()
    assert states(project, "x") == {("RUNNING", "running")}
    project.ok("report x")
    assert states(project, "x") == {("KILLED", "interrupted")}
    assert [row["state"] for row in project.rows("x")] == ["interrupted"]
    report = (project.folder / "multirun/x/report.html").read_text()
    assert "1 interrupted" in report
    # The first checks warn that this model has no use for the key, before the folder exists.
    (warning,) = recorded_warnings(project.folder / "multirun/x")
    assert "pretrain.lr" in warning and warning in html.unescape(report)
    assert project.runs("x")[0, "fold1"].info.run_name == "x fold1 (simulated)"


def test_a_duration_leaves_out_the_pause_before_a_resume(project):
    trap = Trap("open .*locks/finetune-", 1, signal.SIGINT)
    assert project.start(f"train name=x {TINY}", before=trap.arm).wait().code == 130
    assert [row["state"] for row in project.rows("x")] == ["interrupted"]
    assert states(project, "x") == {("KILLED", "interrupted")}
    time.sleep(pause_s := 1.5)
    project.ok("resume x")
    info, trial = project.runs("x")[0, None].info, project.launch("x").trial(0)
    assert 0 < (info.end_time - info.start_time) / 1000 < trial.ended_s - trial.started_s - pause_s
