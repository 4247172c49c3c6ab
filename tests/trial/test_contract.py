"""What every model and every head in conf/ must do."""

import signal

import numpy as np
import pytest

from ictus.api.session import Session
from ictus.base import stopping
from ictus.config.composition.compose import conf_folder
from ictus.detector.detector import Detector
from ictus.training.hardware import Hardware
from ictus.trial.record import Trial
from ictus.trial.round import Round
from ictus.trial.stages.restore import stored_detector
from ictus.trial.stages.trainer import PipelineTrainer

pytestmark = pytest.mark.slow

CHOICES = [f"model={path.stem}" for path in sorted(conf_folder().glob("model/*.yaml"))]
CHOICES += [
    f"head={path.stem}"
    for path in sorted(conf_folder().glob("head/*.yaml"))
    if path.stem != "softmax"
]
# Centred, the classes of the easy task would differ only in sign.
CHOICES += ["model=cnn scaler=none model.global_pooling=true model.crop=0.7 model.flip_sign=true"]


def easy_task(path, channels):
    """Seizure windows are five times as large and hold a rhythm."""
    rng = np.random.default_rng(0)
    y = np.arange(200) % 2
    x = rng.normal(size=(200, channels, 48)) + 5 * y[:, None, None] * np.sin(np.arange(48) * 0.8)
    np.savez(path, x=x, y=y, recording=np.arange(200) // 20)
    return x


def prepare(name, choice, *more, config_dir=None):
    overrides = (
        f"name={name} dataset=arrays dataset.root=task.npz dataset.rate_hz=48 "
        f"{choice} batch_size=32"
    )
    session = Session.begin(
        "train",
        [*overrides.split(), "pretrain.epochs=1", "checkpoint.seconds=0", *more],
        config_dir,
        trust=False,
    )
    return PipelineTrainer(session.launch, session.preparer, Hardware("cpu"))


def finish(trainer):
    trial = Trial(number=0)
    Round(trainer, [trial], None).run()
    assert trial.state == "complete", trial.cause
    return trial, stored_detector(trainer.workspace.stages, trial.folds[0])


@pytest.mark.parametrize("choice", CHOICES)
def test_contract(choice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    signal_ = np.concatenate(easy_task("task.npz", 3)[:6], 1)
    trial, detector = finish(prepare("a", choice, "finetune.epochs=8", "finetune.lr=0.01"))
    assert trial.metrics["test/accuracy"] >= 0.95
    scores = detector.predict(signal_).verdict.probabilities
    assert scores.argmax(1).tolist() == [0, 1] * 3

    detector.save(tmp_path / "saved")
    assert np.array_equal(
        Detector.load(tmp_path / "saved").predict(signal_).verdict.probabilities, scores
    )

    # The same seed gives the same model, also across a stop in mid-training.
    trainer = prepare("b", choice, "finetune.epochs=8", "finetune.lr=0.01")
    if choice != "model=none":
        trainer.on_progress = lambda members: (
            any(len(p.curves.get("val_loss", ())) == 2 for p in members.values())
            and stopping.request_stop(signal.SIGINT)
        )
        with stopping.deferred(), pytest.raises(stopping.Interrupted):
            finish(trainer)
        trainer.on_progress = lambda members: None
    assert np.array_equal(finish(trainer)[1].predict(signal_).verdict.probabilities, scores)

    single = np.concatenate(easy_task("task.npz", 1)[:6], 1)
    other = finish(prepare("c", choice, "finetune.epochs=1", "seed=1"))[1]
    assert other.predict(single).verdict.probabilities.shape == (6, 2)
