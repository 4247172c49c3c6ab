"""Stored work keeps opening, and someone else's runs no code unasked."""

import json
import re
import shutil
from pathlib import Path

import pytest

import ictus
from ictus.data.corpora.loading import load_corpus
from tests.harness import TINY

ROOT = Path(__file__).parents[2]


@pytest.fixture
def stored(project):
    """A search of 3 trials in format 1, stopped in the middle of its last."""
    shutil.copytree(ROOT / "tests/stored/format-1", project.folder / "multirun/old")
    return project


def test_a_stored_launch_still_opens_resumes_and_predicts(stored):
    before = stored.launch("old").trial(0)
    assert re.search(r"interrupted +2/3", stored.ok("status").out)
    checkpoint = next(stored.folder.glob("multirun/old/checkpoints/*[0-9a-f].ckpt"))
    checkpoint.write_bytes(b"cut")  # the warning shows that its name is still the one looked for
    assert "the checkpoint before it" in stored.ok("resume old").err
    launch = stored.launch("old")
    assert [trial.state for trial in launch.trials()] == ["complete"] * 3
    assert len(launch.stages.keys("finetune")) == 3
    assert launch.trial(0).metrics["val/auroc"] == before.metrics["val/auroc"]
    detector = ictus.load_detector(ROOT / "tests/stored/format-1.safetensors")
    recording = load_corpus(launch.config().dataset).recordings[0]
    expected = json.loads((ROOT / "tests/stored/format-1.scores.json").read_text())
    assert detector.detect(recording).verdict.vote.tolist() == pytest.approx(expected, abs=1e-4)


def test_a_newer_launch_is_refused(stored):
    path = stored.folder / "multirun/old/launch.json"
    path.write_text(path.read_text().replace('"format": 1', '"format": 2'))
    assert re.search("format version 2.*Upgrade", stored.refused("resume old"))


def test_the_manuals_own_model_runs_and_needs_trust_from_anyone_else(project, tmp_path):
    page = (ROOT / "docs/own-model.md").read_text()
    for name, text in re.findall(r"`([\w/.]+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        (project.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (project.folder / name).write_text(text)
    sweep, resume = re.findall(r"^ictus (.*)", page, re.MULTILINE)
    project.ok(sweep.replace("'", ""), TINY)
    project.ok(resume)
    assert len({row["model.width"] for row in project.rows("mine")}) > 1
    assert len(project.runs("mine")) == 6

    with (project.folder / "my_net.py").open("a") as module:
        module.write("\nopen('imported', 'w')\n")
    stranger = {"XDG_STATE_HOME": str(tmp_path / "stranger")}
    data = "dataset=simulated dataset.channel_count=3 dataset.cohort_size=1 dataset.seconds=20"
    for command in (
        "resume mine",
        "report mine",
        f"evaluate mine {data}",
        f"evaluate multirun/mine/detector.safetensors {data}",
    ):
        assert "--trust" in project.refused(command, **stranger)
    assert not (project.folder / "imported").exists()
    project.ok(f"evaluate mine {data} --trust", **stranger)
    assert (project.folder / "imported").exists()
