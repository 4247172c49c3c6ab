"""What can be proved of a GPU without one."""

import threading
from dataclasses import replace

import numpy as np
import pytest
import torch

from ictus.base.errors import DeviceFault
from ictus.detector.classifier import WindowClassifier
from ictus.detector.detector import Detector
from ictus.features.scaling import ScalerSettings, fit_scaler
from ictus.models.packs.dense import DenseClassifier
from ictus.training.datasets import BlockDataset
from ictus.training.hardware import Hardware, choose_hardware
from ictus.training.job import Cursor, Progress
from ictus.training.lightning.data import FoldDataModule
from ictus.training.lightning.module import build_module
from ictus.training.packs.loop import PackLoop
from ictus.training.packs.optimizer import PackOptimizer
from tests.harness import TINY
from tests.made import design, examples, job, train
from tests.training.pretend import watching
from tests.training.test_packs import LAYOUTS, unlike_jobs

pytestmark = pytest.mark.slow

CNN = {"name": "cnn", "filters": [3], "pooling": [2], "batch_norm": True, "global_pooling": True}
PACKED = LAYOUTS | {"cnn": CNN | {"crop": 0.7, "flip_sign": True}}


@pytest.fixture(autouse=True)
def meta_has_a_generator(monkeypatch):
    monkeypatch.setattr(torch, "meta", torch.random, raising=False)
    monkeypatch.setattr(torch.random, "manual_seed", lambda seed: None)


def members(layout, count, **schedule):
    grouped = layout.get("name") == "cnn"
    return [
        replace(
            job(
                f"m{i}",
                design(hidden_sizes=[4 + i * (not grouped)], dropout=0.1 + i / 50, **layout),
                600,
                lr=0.01 + i / 100,
                clip_norm=1 + i,
                **schedule,
            ),
            grouped=grouped,
        )
        for i in range(count)
    ]


def on_device(jobs):
    """A module that has taken its first steps there."""
    progress = [Progress(weights=j.start(0)) for j in jobs]
    module = PackLoop(jobs, progress, Cursor(), Hardware("meta"))
    with watching():
        module.train_stretch()
    return module


def test_the_watch_sees_copies_waits_and_strays():
    x = torch.zeros(2, device="meta")
    with watching() as watch:
        x.new_tensor([1.0, 2.0]).add(torch.ones(2).to("meta")).sum().item()
        x.tolist()
        with pytest.raises(AssertionError, match="mixes"):
            x + torch.ones(2)
    assert (watch.uploads, watch.waits) == (2, 2)


@pytest.mark.parametrize("layout", PACKED)
def test_steps_neither_copy_nor_wait_and_do_not_grow_with_the_pack(layout, monkeypatch):
    monkeypatch.setattr("ictus.training.packs.loop.STRETCH", 1)
    counts = []
    for count in (2, 7):
        module = on_device(members(PACKED[layout], count))
        with watching() as watch:
            module.train_stretch()
        assert (watch.uploads, watch.waits) == (0, 0)
        assert all(there for _, there in watch.operations)
        counts.append(watch.operations)
    assert counts[0] == counts[1]
    assert counts[0].total() > 20


@pytest.mark.parametrize(
    "model",
    [CNN, {"name": "rnn", "hidden_sizes": [3]}],
    ids=lambda model: model["name"],
)
def test_the_steps_of_a_lone_module_neither_copy_nor_wait(model):
    one = replace(job("a", design(**model), 600), class_weights=np.float32([1, 2]))
    module = build_module(one, one.start(0), torch.device("meta"))[0].to("meta")
    data = FoldDataModule(one.train, None, channels=1, batch_size=16)
    data.place(torch.device("meta"), torch.float32)
    with watching():
        data.train_loader.batch(0)
    with watching() as watch:
        module.training_step(data.train_loader.batch(1), 1).backward()
    assert (watch.uploads, watch.waits) == (0, 0)


def test_validation_takes_large_batches_and_waits_once_a_block():
    jobs = [replace(j, val=examples(50_000)) for j in members(LAYOUTS["classifier"], 8)]
    module = on_device(jobs)
    with watching() as watch:
        module._validate(lambda: None)
    assert watch.operations[torch.ops.aten.argmax.default, True] == 1
    assert watch.waits == 2  # the losses and the answers


def test_the_next_block_is_read_in_another_thread_while_this_one_trains():
    block, readers = examples(600).block(0, 0), {}

    def load(epoch, index):
        readers[index] = threading.current_thread()
        return block

    subset = BlockDataset(load, 1200, 2)
    subset.threadsafe = True
    on_device([replace(members(LAYOUTS["classifier"], 1)[0], train=subset)])
    subset.release()
    assert [thread is threading.current_thread() for thread in readers.values()] == [True, False]


def test_scoring_runs_on_the_device():
    one, x = job("a", design(hidden_sizes=[4])), np.zeros((5000, 1, 6), np.float32)
    scaler = fit_scaler([], ScalerSettings(name="none"))
    with watching() as watch:
        scores = WindowClassifier(one.design, one.start(0), scaler, None, Hardware("meta")).scores(
            x
        )
    assert scores.shape == (5000, 1, 2)
    products = {there for op, there in watch.operations if "bmm" in str(op)}
    assert (products, watch.waits) == ({True}, 1)


@pytest.mark.parametrize("optimizer", ["adam", "sgd"])
def test_updating_members_together_equals_updating_them_in_turn(optimizer, tmp_path, monkeypatch):
    jobs = unlike_jobs(LAYOUTS["classifier"], optimizer=optimizer)
    in_turn = train(jobs, tmp_path)
    monkeypatch.setattr(PackOptimizer, "together", property(lambda _: True, lambda *_: None), False)
    for key, progress in train(jobs, tmp_path).items():
        torch.testing.assert_close(progress.weights, in_turn[key].weights)


def fail_above(monkeypatch, most, error):
    learn = DenseClassifier.learn

    def limited(self, *batch):
        if len(self.designs) > most:
            raise error
        return learn(self, *batch)

    monkeypatch.setattr(DenseClassifier, "learn", limited)


def test_a_pack_that_does_not_fit_is_halved(tmp_path, monkeypatch):
    jobs = members(LAYOUTS["classifier"], 5, epochs=1)
    expected = train(jobs, tmp_path)
    fail_above(monkeypatch, 2, torch.OutOfMemoryError("CUDA out of memory. Tried to allocate"))
    found = train(jobs, tmp_path)
    assert list(found) == ["m0", "m1"]
    for key, progress in found.items():
        torch.testing.assert_close(progress.weights, expected[key].weights)


def test_a_lost_card_fails_no_member_but_a_mistake_does(tmp_path, monkeypatch):
    jobs = members(LAYOUTS["classifier"], 2)
    fail_above(monkeypatch, 0, RuntimeError("CUDA error: unspecified launch failure"))
    with pytest.raises(DeviceFault, match="unspecified launch failure"):
        train(jobs, tmp_path)
    fail_above(monkeypatch, 0, RuntimeError("mat1 and mat2 shapes cannot be multiplied"))
    assert {progress.state for progress in train(jobs, tmp_path).values()} == {"failed"}


def a_small_card_that_is_lost_in_scoring():
    patch = pytest.MonkeyPatch()
    patch.setattr("ictus.training.packs.loop.can_use_numpy", lambda *_: False)  # as on a card
    fail_above(patch, 1, torch.OutOfMemoryError("CUDA out of memory"))

    def lost(*_):
        raise RuntimeError("CUDA error: device-side assert triggered")

    DenseClassifier.embeddings = lost


def test_a_launch_outlives_a_small_card_and_resumes_after_a_lost_one(project):
    command = f"train -m name=x {TINY} model.dropout=0.1,0.2,0.3 head=logistic"
    assert "Trying 1 at a time" in project.refused(
        command, before=a_small_card_that_is_lost_in_scoring
    )
    assert {trial.state for trial in project.launch("x").trials()} == {"running"}
    project.ok("resume x")
    assert [(t.state, t.device) for t in project.launch("x").trials()] == [("complete", "cpu")] * 3


def test_auto_leaves_mps_out(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert [choose_hardware(name).label for name in ("auto", "mps")] == ["cpu", "mps (untested)"]


def test_a_detector_follows_its_launch_unless_told_otherwise(swept, monkeypatch):
    from ictus.lookup.detectors import find_detector

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr("ictus.training.hardware._try_card", lambda card: "")
    for model in ("one", "multirun/one/detector.safetensors"):
        for asked, found in ((None, "cuda"), ("cpu", "cpu")):
            detector = find_detector(swept.folder, model, accelerator=asked)
            assert detector.scorer.hardware.accelerator == found


def a_card_too_small_for_wide_layers():
    learn = DenseClassifier.learn

    def limited(self, *batch):
        if max(self.layer_widths[-1]) > 8:
            raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2 GiB")
        return learn(self, *batch)

    DenseClassifier.learn = limited
    pytest.MonkeyPatch().setattr("ictus.training.packs.loop.can_use_numpy", lambda *_: False)


def test_a_trial_that_is_too_large_for_the_card_fails_alone(project):
    command = f"train -m name=x {TINY} model=mlp model.hidden_sizes=[4],[16],[6]"
    project.ok(command, before=a_card_too_small_for_wide_layers)
    trials = project.launch("x").trials()
    assert [trial.state for trial in trials] == ["complete", "failed", "complete"]
    assert "Lower batch_size" in trials[1].cause


def test_a_network_that_is_not_dense_is_scored_in_batches_of_the_training_size(project):
    project.ok(f"train name=x {TINY} model=rnn model.hidden_sizes=[3] batch_size=7")
    sizes = []

    def record(module, inputs):
        if isinstance(module, torch.nn.Linear):
            sizes.append(len(inputs[0]))

    detector = Detector.load(project.folder / "multirun/x/detector.safetensors")
    signal = np.random.default_rng(0).normal(0, 30, (3, 30 * 256))
    with torch.nn.modules.module.register_module_forward_pre_hook(record):
        detector.predict(signal)
    assert max(sizes) == 7
