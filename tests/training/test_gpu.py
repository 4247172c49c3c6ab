"""A device against the CPU. `make test-gpu` names it in ICTUS_GPU.

Without that, the CPU stands in, which keeps these tests themselves in working order.
"""

import os
import signal

import numpy as np
import pytest
import torch

from ictus.detector.classifier import WindowClassifier
from ictus.features.scaling import ScalerSettings, fit_scaler
from ictus.training.hardware import CPU, choose_hardware
from tests.harness import TINY, Project, Trap
from tests.made import design, job, train
from tests.training.test_conv_packs import RANDOM, folds
from tests.training.test_packs import LAYOUTS, interrupt, unlike_jobs

DEVICE = os.environ.get("ICTUS_GPU", "cpu")
CLOSE = {"atol": 1e-3, "rtol": 1e-3}  # devices add in different orders
PACKS = {
    "classifier": lambda: unlike_jobs(LAYOUTS["classifier"]),
    "denoiser": lambda: unlike_jobs(LAYOUTS["denoiser"]),
    "vae": lambda: unlike_jobs(LAYOUTS["vae"]),
    "cnn": lambda: folds(RANDOM),
    "rnn": lambda: [job("a", design(name="rnn", hidden_sizes=[3]), optimizer="sgd")],
}


@pytest.fixture
def hardware():
    with torch.backends.cudnn.flags(enabled=True, allow_tf32=False):  # which keeps 10 bits
        yield choose_hardware(DEVICE)


def assert_same(found, expected):
    for key, progress in expected.items():
        assert found[key].state == "complete", found[key].cause
        torch.testing.assert_close(
            found[key].curves["val_loss"], progress.curves["val_loss"], **CLOSE
        )
        torch.testing.assert_close(found[key].weights, progress.weights, **CLOSE)


@pytest.mark.parametrize("pack", PACKS)
def test_it_trains_as_the_cpu_does_and_resumes_there_or_on_the_cpu(pack, hardware, tmp_path):
    jobs = PACKS[pack]()
    expected = train(jobs, tmp_path)
    assert_same(train(jobs, tmp_path, hardware=hardware), expected)
    for then in {hardware, CPU}:
        interrupt(jobs, tmp_path, 1, hardware=hardware)
        assert_same(train(jobs, tmp_path, hardware=then), expected)


def test_it_scores_as_the_cpu_does(hardware):
    one, scaler = job("a", design(hidden_sizes=[9])), fit_scaler([], ScalerSettings(name="none"))
    x = np.random.default_rng(0).random((5000, 1, 6), np.float32)
    found, expected = (
        WindowClassifier(one.design, one.start(0), scaler, None, own).scores(x)
        for own in (hardware, CPU)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_killed_launch_resumes_on_it(hardware, tmp_path):
    whole, cut = Project(tmp_path / "whole"), Project(tmp_path / "cut")
    command = f"train name=x {TINY} checkpoint.seconds=0"
    whole.ok(command, "accelerator=cpu")
    trap = Trap(r"rename .*[0-9a-f]\.ckpt$", 2)
    run = cut.start(command, f"accelerator={DEVICE}", before=trap.arm).wait()
    assert run.code == -signal.SIGKILL, run.err
    cut.ok("resume x")
    found, expected = (project.launch("x").trial(0) for project in (cut, whole))
    assert found.device == hardware.label
    assert found.metrics["test/auroc"] == pytest.approx(expected.metrics["test/auroc"], abs=0.02)
