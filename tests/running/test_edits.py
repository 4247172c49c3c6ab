"""Edits to the user's code are noticed, and errors in it name their line."""

import json
import re
import sys
from functools import partial

import pytest

import ictus
from ictus.running.task import WorkerTask
from tests.harness import TINY

NET = """from torch import nn


class Net(nn.Module):
    def __init__(self, channels, features, classes):
        super().__init__()
        self.output = nn.Linear(channels * features, classes)

    def forward(self, x):
        return self.output(x.flatten(1))
"""
MINE = f"--config-dir conf model=mine {TINY}"


@pytest.fixture
def write(project):
    (project.folder / "conf/model").mkdir(parents=True)
    (project.folder / "conf/model/mine.yaml").write_text("_target_: net.Net\nper_channel: true\n")
    project.environment["PYTHONDONTWRITEBYTECODE"] = "1"
    return lambda old="", new="": (project.folder / "net.py").write_text(NET.replace(old, new))


def test_an_edit_is_refused_and_the_copy_goes_on(project, write):
    write()
    project.ok(f"train name=a {MINE}")
    (run,) = project.runs("a").values()
    assert [a.path for a in project.client().list_artifacts(run.info.run_id, "code")] == [
        "code/net.py"
    ]
    write("x):\n", "x):  # batch first\n\n")
    project.ok("resume a")
    write("x.flatten(1)", "x.flatten(1).tanh()")
    for command in (f"train name=a {MINE}", "resume a"):
        message = project.refused(command)
        assert "net: class Net changed" in message
        assert "new name" in message
    copy = project.folder / "multirun/a/code"
    assert f"PYTHONPATH={copy} ictus resume a" in message
    project.ok("resume a", before=partial(_first_on_path, str(copy)))


def test_a_launch_from_before_fingerprints_opens_whatever_was_edited(project, write):
    write()
    project.ok(f"train name=a {MINE}")
    path = project.folder / "multirun/a/launch.json"
    plan = json.loads(path.read_text())
    del plan["own_code"]
    path.write_text(json.dumps(plan))
    write("x.flatten(1)", "x.flatten(1).tanh()")
    for command in ("resume a", f"train name=a {MINE}"):
        project.ok(command)
    assert project.launch("a").plan.id == plan["id"]


def _first_on_path(folder):
    sys.path.insert(0, folder)


def test_a_failure_in_training_names_its_line_and_a_mend_keeps_the_name(project, write):
    write("x.flatten(1)", "x.flatten(1)[:, : 1 if len(x) > 9 else None]")
    message = project.refused(f"sweep name=a {MINE} batch_size=32,64 search.trials=2")
    assert "net.py, line 10, in forward" in message
    assert "ictus resume a --debug" in message
    run = project.start("resume a --debug search.workers=2").wait()
    assert (run.code, 'net.py", line 10, in forward' in run.err) == (1, True)
    write()
    project.ok("resume a search.workers=1")
    assert [row["state"] for row in project.rows("a")] == ["complete"] * 2


def test_a_failure_before_training_names_its_line(project, write):
    write("x.flatten(1)", "x.flatten(1)[:, :1]")
    assert "at net.py, line 10, in forward. --debug" in project.refused(f"train {MINE}")
    assert "Traceback" in project.start(f"train --debug {MINE}").wait().err


def test_an_error_in_a_worker_keeps_its_line_on_the_way_back(tmp_path, monkeypatch):
    def run(*_):
        raise KeyError("x")

    monkeypatch.setattr(WorkerTask, "run", run)
    ending = WorkerTask(tmp_path, "t", None, 1, trust=False).run_as_job(0)
    assert re.search(r"KeyError: 'x'\n  at \S*test_edits.py, line \d+, in run", str(ending))


def test_a_notebook_runs_the_edited_class_under_a_new_name(project, write, monkeypatch):
    monkeypatch.chdir(project.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    words, scores = f"model=mine {TINY}".split(), []
    try:
        for edit in ("x.flatten(1)", "x.flatten(1) * 0"):
            write("x.flatten(1)", edit)
            scores.append(ictus.train(words, config_dir="conf").metrics["val/auroc"])
    finally:
        sys.modules.pop("net", None)
    assert scores[0] != scores[1] == 0.5
