"""examples/invariant, run by the commands of docs/own-method.md, and through real kills."""

import shutil

import pytest

from tests.generate import eeg, write_edf
from tests.harness import TINY_DATA, Project, Trap
from tests.system.test_manual import commands
from tests.user_code.pages import DOCS

SEARCH, REPORT = commands(DOCS / "own-method.md")
SHORT = (
    f"{TINY_DATA} pretrain.epochs=1 finetune.epochs=2 search.trials=2 "
    "batch_size=96 checkpoint.seconds=0 figures=false +trainer.accumulate_grad_batches=2 "
    "+callbacks.ema._target_=pytorch_lightning.callbacks.WeightAveraging"
)


def example(folder):
    shutil.copytree(DOCS.parent / "examples/invariant", folder)
    return Project(folder)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    project = example(tmp_path_factory.mktemp("example") / "project")
    project.ok(SEARCH, SHORT)
    return project


def test_the_method_is_searched_tracked_reported_and_predicts(searched):
    launch = searched.launch("ours")
    stages = [launch.stages.read(trial.folds[0].stages["finetune"])[1] for trial in launch.trials()]
    assert (stages[0]["encoder.1.weight"] != stages[1]["encoder.1.weight"]).any()
    logged = {name for run in searched.runs("ours").values() for name in run.data.metrics}
    assert {
        "finetune/patient_loss_step",
        "finetune/patient_loss_epoch",
        "pretrain1/val_loss",
    } < logged

    searched.ok(REPORT)
    page = (searched.folder / "multirun/ours/report.html").read_text()
    for words in ("Masked(share=0.3)", "Invariant.training_step", "Invariant.configure_optimizers"):
        assert words in page

    spec = launch.stages.read_about(launch.trial(0).folds[0].stages["head"])["spec"]
    write_edf(searched.folder / "night.edf", eeg(3, 20, 128, [], 0), spec["channels"])
    searched.ok("predict ours night.edf")


def test_it_ends_bit_for_bit_the_same_after_kills(searched, tmp_path):
    project = example(tmp_path / "project")
    for checkpoints in (3, 26, 8):
        trap = Trap(r"rename .*[0-9a-f]\.ckpt$", checkpoints, delay_s=0.002)
        assert project.start(SEARCH, SHORT, before=trap.arm).wait().code == -9
    project.ok("resume ours")
    assert project.fingerprint("ours") == searched.fingerprint("ours")
