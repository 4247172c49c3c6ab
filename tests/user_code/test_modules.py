"""Modules as people write them work in training, across a stop, and in the saved detector."""

import signal

import numpy as np
import pytest
import torch

from ictus.base import stopping
from ictus.base.errors import IctusError
from ictus.detector.detector import Detector
from ictus.features.extract import Layout
from ictus.models import probe
from ictus.models.registry import build_network
from ictus.models.settings import ModelSettings, NetworkSpec
from tests.trial.test_contract import easy_task, finish, prepare

pytestmark = pytest.mark.slow

SOUND = [
    "Lazy",
    "Pair",
    "CodesFirst",
    "Named",
    "OneLogit",
    "LikeBraindecode",
    "Buffers",
    "Shared",
    "Normed",
    "Strided",
    "OtherGenerators",
    "factory",
]
LEARNING = ("finetune.epochs=6", "finetune.lr=0.02", "finetune.monitor=last")


def mine(name):
    return f"model=logistic +model._target_=tests.user_code.nets.{name}"


def spec_of(name, **more):
    model = ModelSettings(_target_=f"tests.user_code.nets.{name}")
    layout = Layout(channels=3, planes=1, length=16)
    return NetworkSpec(role="classifier", model=model, layout=layout, classes=2, rate_hz=16, **more)


@pytest.fixture
def windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return np.concatenate(easy_task("task.npz", 3)[:6], 1)


def stop_in_epoch_three(members):
    if any(len(progress.curves.get("val_loss", ())) == 2 for progress in members.values()):
        stopping.request_stop(signal.SIGINT)


@pytest.mark.parametrize("name", SOUND)
def test_it_learns_resumes_exactly_and_predicts_from_its_file(name, windows, tmp_path):
    trial, detector = finish(prepare("whole", mine(name), *LEARNING))
    assert trial.metrics["test/accuracy"] >= 0.95

    trainer = prepare("cut", mine(name), *LEARNING)
    trainer.on_progress = stop_in_epoch_three
    with stopping.deferred(), pytest.raises(stopping.Interrupted):
        finish(trainer)
    trainer.on_progress = lambda members: None
    resumed = finish(trainer)[1].scorer.weights
    torch.testing.assert_close(resumed, detector.scorer.weights, rtol=0, atol=0)

    detector.save(tmp_path / "saved")
    scores = Detector.load(tmp_path / "saved").predict(windows).verdict.probabilities
    assert scores.argmax(1).tolist() == [0, 1] * 3
    assert np.array_equal(scores, detector.predict(windows).verdict.probabilities)


def test_shared_weights_stay_one_and_buffers_count_only_training(windows):
    weights = finish(prepare("a", mine("Shared"), *LEARNING))[1].scorer.weights
    assert torch.equal(weights["first.weight"], weights["second.weight"])
    weights = finish(prepare("b", mine("Buffers"), *LEARNING))[1].scorer.weights
    assert weights["steps"] == 6 * 4  # epochs × batches of 32 in 120 windows


@pytest.mark.parametrize(("name", "top"), [("Pair", "output."), ("LikeBraindecode", "final_layer")])
def test_freezing_trains_only_the_last_layer(name, top, windows, tmp_path):
    source = finish(prepare("source", mine(name), "finetune.epochs=1"))[1]
    source.save(tmp_path / "source.safetensors")
    words = ("init.from=source.safetensors", "finetune.freeze=true", "finetune.epochs=1")
    before, after = (
        source.scorer.weights,
        finish(prepare("a", mine(name), *words))[1].scorer.weights,
    )
    moved = {key for key in before if not torch.equal(before[key], after[key])}
    assert moved == {key for key in before if key.startswith(top)}


@pytest.mark.parametrize("more", ["head=svm", "pretrain.objective=contrastive"])
def test_codes_may_come_in_a_tuple(more, windows):
    trial, _ = finish(prepare("a", mine("Pair"), more, *LEARNING))
    assert trial.metrics["test/accuracy"] >= 0.95


def test_a_bipolar_channel_lies_between_its_electrodes():
    module = build_network(spec_of("LikeBraindecode", channel_names=("C3", "C4", "C3-C4")), 0)
    assert module.names == ["C3", "C4", "C3-C4"]
    assert module.places[0, 0] < -0.05 < 0.05 < module.places[1, 0]
    assert module.places[2] == pytest.approx(module.places[:2].mean(0))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Softmax", "ends in a softmax"),
        ("Sigmoid", "ends in a sigmoid"),
        ("AlwaysDropping", "other logits each time"),
        ("BatchAsTime", "batch_first=True"),
        *((name, None) for name in SOUND),
    ],
)
def test_silent_mistakes_are_warned_of_and_sound_modules_are_not(name, expected, monkeypatch):
    warnings = []
    monkeypatch.setattr(probe, "warn_once", warnings.append)
    assert probe.probe_module(spec_of(name))
    assert [expected in warning for warning in warnings] == ([True] if expected else [])


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (mine("Unpooled"), r"passed \(5, 3, 48\) and gave \(5, 2, 46\)"),
        (mine("Needy"), r"\(nets.py, line \d+, in __init__\) needs depth"),
        (f"{mine('Pair')} +model.widht=3", "has no parameter widht"),
        (mine("Absent"), "cannot be imported"),
    ],
)
def test_what_cannot_work_is_refused_before_training(choice, message, windows):
    with pytest.raises(IctusError, match=message):
        prepare("a", choice)
