"""Work that release 0b09033 wrote opens, whole, in this one."""

import json

import numpy as np
import pytest
from safetensors import safe_open
from sklearn.metrics import roc_auc_score

import ictus
from tests.harness import TINY_DATA, Project
from tests.releases.released_code import run_released, unpack, without_corrected

COMMON = f"{TINY_DATA} figures=false checkpoint.seconds=0"
SEARCH = f"{COMMON} search.trials=6 pack=3 pretrain.epochs=1 finetune.epochs=6"
LAUNCHES = {
    "ensemble": f"{COMMON} model=mlp split=by_patient split.folds=2 decision.ensemble=true "
    "finetune.epochs=3 finetune.lr=0.02",
    "channel_pool": f"{COMMON} model=channel_pool model.filters=[6,6,6] finetune.epochs=6",
    "cnn": f"{COMMON} model=cnn finetune.epochs=6",
    "contrastive": f"{COMMON} model=channel_pool model.filters=[6,6,6] finetune.epochs=1 "
    "pretrain.objective=contrastive pretrain.epochs=6",
    "custom": f"{COMMON} model=gated +callbacks.log._target_=my_parts.EpochLog finetune.epochs=6",
}
INTERRUPTED = ["channel_pool", "cnn", "contrastive", "custom"]

USER_FILES = {
    "my_conf/model/gated.yaml": "_target_: my_parts.Gated\nwidth: 8\n",
    "my_parts.py": """
import pytorch_lightning as pl
from torch import nn


class Gated(nn.Module):
    def __init__(self, channels, features, classes, width):
        super().__init__()
        self.hidden = nn.Linear(channels * features, 2 * width)
        self.output = nn.Linear(width, classes)

    def forward(self, x):
        return self.output(nn.functional.glu(self.hidden(x.flatten(1))))


class EpochLog(pl.Callback):
    epochs = 0

    def on_train_epoch_end(self, trainer, module):
        self.epochs += 1
        assert isinstance(module.pack.module, Gated)
        loss = float(trainer.callback_metrics["train_loss"])
        with open("epochs.txt", "a") as file:
            print(module.stage, module.key, trainer.current_epoch, self.epochs, loss, file=file)

    def state_dict(self):
        return {"epochs": self.epochs}

    def load_state_dict(self, state):
        self.epochs = state["epochs"]
""",
}

SCRIPT = f"""
import os, signal
from pathlib import Path
import numpy as np
import ictus.training.fit
from ictus.data.corpora.loading import load_corpus
from ictus.launch.folder import Launch
from tests.harness import Trap

def interrupt(start, name, overrides, checkpoints):
    if not (child := os.fork()):
        Trap(f"rename .*/{{name}}/checkpoints/[0-9a-f]+.ckpt", checkpoints, delay_s=0.001).arm()
        start(overrides.split(), f"name={{name}}", config_dir="my_conf")
        os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL, name

search, launches = {SEARCH!r}, {LAUNCHES!r}
import ictus.tracking, mlflow
interrupt(ictus.sweep, "dense", search, 9)
for name in {INTERRUPTED!r}:
    interrupt(ictus.train, name, launches[name], 4)
ictus.sweep(search.split(), "name=whole")
ictus.sweep(search.split(), "name=longer")
ictus.train(launches["ensemble"].split(), "name=ensemble")
recordings = load_corpus(Launch.open(Path.cwd(), "whole").config().dataset).recordings
signal_uv = np.concatenate([r.read(0, r.samples) for r in recordings], 1)
for name in ("whole", "ensemble"):
    detector = ictus.load_detector(name)
    detector.save(Path(f"{{name}}.safetensors"))
    detection = detector.predict(signal_uv)
    np.savez(
        f"{{name}}.npz",
        signal=signal_uv,
        probabilities=detection.verdict.probabilities,
        events=[(event.onset_s, event.duration_s) for event in detection.events],
    )
"""


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("released") / "project")
    for name, text in USER_FILES.items():
        (project.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (project.folder / name).write_text(text)
    source = unpack("0b09033", tmp_path_factory.mktemp("source"))
    run = run_released(source, SCRIPT, project.folder)
    assert run.returncode == 0, run.stderr
    return project


def stage_hashes(launch):
    return [[fold.stages for fold in trial.folds] for trial in launch.trials()]


def checkpointed_losses(folder):
    """Return the hash of the stage that was in training, and its epochs' losses so far."""
    latest = max(folder.glob("checkpoints/*.ckpt"), key=lambda path: path.stat().st_mtime_ns)
    with safe_open(latest, "numpy") as file:
        ((key, progress),) = json.loads(file.metadata()["ictus"])["members"].items()
    return key, progress["curves"]["train_loss"]


def test_an_interrupted_dense_search_ends_exactly_as_before(old):
    assert old.launch("dense").result() is None
    expected = old.fingerprint("whole")
    old.ok(f"sweep name=dense {SEARCH} --config-dir my_conf")
    found = old.fingerprint("dense")
    assert stage_hashes(old.launch("dense")) == stage_hashes(old.launch("whole"))
    assert found["weights"] == expected["weights"]
    for row, before in zip(found["rows"], expected["rows"], strict=True):
        assert row.items() >= without_corrected(before).items()
    assert found["mlflow"].keys() == expected["mlflow"].keys()


@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupted_network_keeps_its_progress(old, name):
    key, before = checkpointed_losses(old.folder / "multirun" / name)
    assert 0 < len(before) < 6
    old.ok(f"resume {name}")
    launch = old.launch(name)
    assert launch.result().winners == [0]
    losses = launch.stages.read_about(key)["curves"]["train_loss"]
    assert (len(losses), losses[: len(before)]) == (6, before)
    assert key in launch.trial(0).folds[0].stages.values()
    if name == "custom":
        lines = [line.split() for line in (old.folder / "epochs.txt").read_text().splitlines()]
        assert {(stage, hash_) for stage, hash_, *_ in lines} == {("finetune", key)}
        # The callback's own count is resumed, and at most the epoch that was cut is repeated.
        assert {(int(line[2]), int(line[3])) for line in lines} == {(n, n + 1) for n in range(6)}
        assert len(lines) <= 7


def test_a_finished_search_extends_reports_and_compares(old):
    before = old.rows("longer")
    old.ok("resume longer search.trials=8")
    after = old.rows("longer")
    assert len(after) == len(old.runs("longer")) == 8
    for key in ("run_id", "state", "val/balanced_accuracy"):
        assert [row[key] for row in after[:6]] == [row[key] for row in before]
    old.ok("report longer")
    assert (old.folder / "multirun/longer/report.html").stat().st_size > 10_000
    assert "longer" in old.ok("compare longer whole").out


@pytest.mark.parametrize(("name", "members"), [("whole", 1), ("ensemble", 2)])
def test_its_detectors_predict_as_before(old, name, members):
    expected = np.load(old.folder / f"{name}.npz")
    assert len(expected["events"])
    for place in (f"multirun/{name}", f"{name}.safetensors"):
        detector = ictus.load_detector(old.folder / place)
        detection = detector.predict(expected["signal"])
        assert len(detector.members) == members
        assert np.allclose(detection.verdict.probabilities, expected["probabilities"], atol=1e-6)
        events = [(event.onset_s, event.duration_s) for event in detection.events]
        assert np.array_equal(events, expected["events"])


@pytest.mark.parametrize("name", ["whole", "ensemble"])
def test_its_predictions_give_the_metrics_that_it_reported(old, name):
    results = ictus.load_results(old.folder / "multirun" / name)
    patients = results.predictions().groupby("patient")
    areas = [roc_auc_score(rows.label, rows.score) for _, rows in patients]
    assert np.mean(areas) == pytest.approx(results.metrics["test/auroc"])
