"""Work that release b28c09b wrote opens, whole, in this one."""

import signal

import numpy as np
import pytest

import ictus
from tests.harness import TINY_DATA, Project
from tests.releases.released_code import run_released, unpack, without_corrected

SEARCH = (
    f"{TINY_DATA} search.trials=6 pack=3 pretrain.epochs=1 finetune.epochs=6 "
    "figures=false checkpoint.seconds=0"
)
UNNAMED = "dataset.cohort_size=4 pretrain.epochs=0 finetune.epochs=1 figures=false"
SCRIPT = f"""
from pathlib import Path
import numpy as np
from ictus.data.corpus import load_corpus
from ictus.experiment.launch import Launch
from tests.harness import Trap
search = {SEARCH!r}.split()
ictus.sweep(search, "name=whole")
ictus.sweep(search, "name=longer")
ictus.train({UNNAMED!r}.split())
settings = Launch.open(Path.cwd(), "whole").config().dataset
recordings = load_corpus(settings).recordings
signal = np.concatenate([r.read(0, r.samples) for r in recordings], 1)
detection = ictus.load_detector("whole").predict(signal)
events = [(event.onset_s, event.duration_s) for event in detection.events]
np.savez("predicted.npz", signal=signal, vote=detection.verdict.vote, events=events)
Trap(r"rename .*cut/checkpoints/[0-9a-f]+.ckpt", 9).arm()
ictus.sweep(search, "name=cut")
"""


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("released") / "project")
    source = unpack("b28c09b", tmp_path_factory.mktemp("source"))
    run = run_released(source, SCRIPT, project.folder)
    assert run.returncode == -signal.SIGKILL, run.stderr
    return project


def test_a_launch_killed_halfway_resumes_to_the_same_result(old):
    assert old.launch("cut").result() is None
    expected = old.fingerprint("whole")
    old.ok(f"sweep name=cut {SEARCH}")
    found = old.fingerprint("cut")
    assert found["weights"] == expected["weights"]
    for row, before in zip(found["rows"], expected["rows"], strict=True):
        assert row.items() >= without_corrected(before).items()
    assert found["mlflow"].keys() == expected["mlflow"].keys()


def test_a_command_without_a_name_finds_its_launch(old):
    (folder,) = old.folder.glob("multirun/simulated-*")
    before = old.launch(folder.name).plan.base
    assert old.ok(f"train {UNNAMED}").out.startswith(folder.name)
    assert list(old.folder.glob("multirun/simulated-*")) == [folder]
    assert old.launch(folder.name).plan.base == before


def test_a_finished_launch_extends_and_reports(old):
    before = old.rows("longer")
    old.ok("resume longer search.trials=8")
    after = old.rows("longer")
    assert len(after) == len(old.runs("longer")) == 8
    for key in ("run_id", "val/balanced_accuracy"):
        assert [row[key] for row in after[:6]] == [row[key] for row in before]
    old.ok("report longer")
    assert (old.folder / "multirun/longer/report.html").stat().st_size > 10_000


def test_its_detector_and_its_mlflow_model_predict_as_before(old):
    from mlflow.pyfunc import load_model

    expected = np.load(old.folder / "predicted.npz")
    assert len(expected["events"])
    for place in ("multirun/whole", "multirun/whole/detector.safetensors"):
        detection = ictus.load_detector(old.folder / place).predict(expected["signal"])
        assert np.array_equal(detection.verdict.vote, expected["vote"])
    client = old.client()
    (model,) = client.search_logged_models([client.get_experiment_by_name("whole").experiment_id])
    events = load_model(model.artifact_location).predict(expected["signal"])
    assert np.array_equal(events.to_numpy(), expected["events"])
