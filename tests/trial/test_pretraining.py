"""Pretraining of the networks that train alone, with few labels and with unlabelled corpora."""

import signal
from pathlib import Path

import numpy as np
import pytest
import torch

from ictus.api.session import Session
from ictus.base import stopping
from ictus.base.errors import IctusError
from ictus.config.planning import make_plan
from ictus.training.hardware import Hardware
from ictus.trial.record import Trial
from ictus.trial.round import Round
from ictus.trial.stages.restore import stored_detector
from ictus.trial.stages.trainer import PipelineTrainer
from tests.generate import write_edf_corpus

pytestmark = pytest.mark.slow

ARRAYS = "dataset=arrays dataset.root=task.npz dataset.rate_hz=48 batch_size=32 finetune.epochs=1"
CNN = "model=cnn model.filters=[6,8] model.hidden_sizes=[] model.global_pooling=true"
POOL = "model=channel_pool features=raw model.filters=[6,8] model.hidden_sizes=[8]"
CONTRASTIVE = "pretrain.objective=contrastive"
EDF = "dataset=edf dataset.root=ward dataset.annotations=annotations.csv split=by_patient"


@pytest.fixture(autouse=True)
def task(tmp_path, monkeypatch):
    """Each of 40 recordings has a rhythm of its own, and its class says whether that is fast."""
    monkeypatch.chdir(tmp_path)
    rng, recording = np.random.default_rng(0), np.arange(240) // 6
    pace = np.linspace(0.3, 2.5, 40)[recording, None, None]
    x = 3 * np.sin(pace * np.arange(48) + rng.uniform(0, 7, (240, 3, 1)))
    x += rng.normal(size=x.shape)
    np.savez("task.npz", x=x, y=recording // 20, recording=recording)
    return x


def begin(name, overrides):
    arguments = [f"name={name}", "checkpoint.seconds=0", *overrides.split()]
    session = Session.begin("grid", arguments, None, trust=False)
    return PipelineTrainer(session.launch, session.preparer, Hardware("cpu"))


def finish(trainer, point=0):
    trial = Trial(number=point, point=point)
    Round(trainer, [trial], None).run()
    assert trial.state == "complete", trial.cause
    return trial, trainer.pipelines(trial)[0]


def same(one, other):
    return one.keys() == other.keys() and all(torch.equal(one[k], other[k]) for k in one)


@pytest.mark.parametrize("objective", ["denoising", "contrastive"])
@pytest.mark.parametrize("model", [f"{CNN} model.batch_norm=true model.crop=0.8", POOL])
def test_it_learns_resumes_exactly_and_reaches_the_classifier(model, objective):
    overrides = (
        f"{ARRAYS} {model} pretrain.objective={objective} pretrain.epochs=5 pretrain.lr=0.02 "
        "pretrain.augment={gain:0.1} finetune.epochs=0"
    )
    trial, pipeline = finish(begin("a", overrides))
    stages = [f"pretrain{number}" for number in ((1, 2) if objective == "denoising" else (1,))]
    assert [name for name in pipeline.keys if name.startswith("pretrain")] == stages
    assert ("val/reconstruction_error" in trial.metrics) == (objective == "denoising")
    tuned = pipeline.weights("finetune")
    for depth, stage in enumerate(stages):
        losses = pipeline._stages.read_about(pipeline.keys[stage])["curves"]["train_loss"]
        assert losses[-1] < 0.9 * losses[0]
        # A greedy stage leaves the layers below it as they were.
        prefix = f"convolutions.{depth}." if objective == "denoising" else "convolutions."
        learned = {name: t for name, t in tuned.items() if name.startswith(prefix)}
        stored = pipeline.weights(stage)
        assert learned
        assert same(learned, {name: stored[f"network.{name}"] for name in learned})

    trainer = begin("b", overrides)
    trainer.on_progress = lambda members: (
        (progress := members.get(pipeline.keys[stages[-1]]))
        and len(progress.curves.get("val_loss", ())) == 2
        and stopping.request_stop(signal.SIGINT)
    )
    with stopping.deferred(), pytest.raises(stopping.Interrupted):
        finish(trainer)
    trainer.on_progress = lambda members: None
    assert same(finish(trainer)[1].weights("finetune"), tuned)


def test_init_from_carries_a_pretrained_encoder():
    trainer = begin("a", f"{ARRAYS} {CNN} {CONTRASTIVE} pretrain.epochs=1 finetune.epochs=0")
    trial, pipeline = finish(trainer)
    stored_detector(trainer.workspace.stages, trial.folds[0]).save(Path("encoder.ictus"))
    start = "init.from=encoder.ictus init.part=encoder finetune.freeze=true"
    adapted = finish(begin("b", f"{ARRAYS} {CNN} {CONTRASTIVE} {start}"))[1]
    name = "convolutions.1.0.weight"
    assert not adapted.pretraining
    assert torch.equal(
        adapted.weights("finetune")[name], pipeline.weights("pretrain1")[f"network.{name}"]
    )


@pytest.mark.parametrize("model", [f"{CNN} {CONTRASTIVE}", "model=sdae"])
def test_shares_of_the_labels_have_one_pretraining_that_reads_none(model):
    varied = "split.labelled=0.2,0.5 balance=undersample augment.background=0.5"
    trainer = begin("a", f"{ARRAYS} {model} {varied}")
    few, more = (trainer.pipelines(Trial(number=k, point=k))[0] for k in (0, 1))
    assert few.keys["pretrain1"] == more.keys["pretrain1"]
    assert few.keys["finetune"] != more.keys["finetune"]
    voters = few.data.voters(few.config)
    assert few.pretraining_job(0).train.count == len(few.fold.whole.train) * voters
    assert few.finetuning_job().train.count <= len(few.fold.train) * voters
    before = few.pretraining_job(0).train.block(0, 0)[0]
    few.data.windows.labels[:] = 1 - few.data.windows.labels
    assert np.array_equal(more.pretraining_job(0).train.block(0, 0)[0], before)


def test_positives_lie_within_reach_in_the_training_subset(task):
    trainer = begin("a", f"{ARRAYS} {CNN} {CONTRASTIVE} pretrain.reach_s=2 scaler=none")
    pipeline = trainer.pipelines(Trial(number=0))[0]
    row_of = {window.astype(np.float32).tobytes(): row for row, window in enumerate(task)}
    x = pipeline.pretraining_job(0).train.block(0, 0)[0]
    first, second = (np.array([row_of[w.tobytes()] for w in half]) for half in np.split(x, 2, 1))
    assert np.array_equal(np.sort(first), pipeline.fold.train.rows)
    assert np.array_equal(first // 6, second // 6)
    assert set(second - first) == {-2, -1, 0, 1, 2}


def test_unlabelled_arrays_are_added_less_their_copies(task):
    np.savez("more.npz", x=np.concatenate([task[:50] + 1, task[::-1]]))
    overrides = f"{ARRAYS} {CNN} {CONTRASTIVE} pretrain.epochs=1 pretrain.data=more.npz"
    trainer = begin("a", overrides)
    pipeline = finish(trainer)[1]
    assert pipeline.pretraining_job(0).train.count == len(pipeline.fold.train) + 50
    assert any("left out" in note for note in trainer.workspace.plan.notes)
    np.savez("more.npz", x=task + 2)
    with pytest.raises(IctusError, match=r"pretrain\.data has changed"):
        begin("a", overrides)


def test_unlabelled_recordings_of_tested_people_are_left_out(tmp_path):
    write_edf_corpus("ward", patients=4, recordings=1, seconds=20, rate_hz=64)
    write_edf_corpus("more", patients=6, recordings=1, seconds=10, seed=1).unlink()
    trainer = begin("a", f"{EDF} pretrain.data=[more] pretrain.epochs=1 finetune.epochs=1")
    pipeline = finish(trainer)[1]
    windows, fold = pipeline.data.windows, pipeline.fold
    assert pipeline.pretraining_job(0).train.count == 4 * (len(fold.train) + 4 * 10)
    met = {name.partition(":")[2] for name in pipeline.trained()[0].seen.patients}
    tested = windows.patients[windows.patient[fold.test.rows[0]]]
    assert met == {f"p0{number}" for number in range(1, 7)} - {tested}
    with pytest.raises(IctusError, match="would leak"):
        begin("b", f"{EDF} pretrain.data=ward")


def test_a_network_of_one_channel_learns_from_every_unlabelled_channel(task):
    np.savez("task.npz", x=task[:, 0], y=np.arange(240) // 120, recording=np.arange(240) // 6)
    write_edf_corpus("more", patients=1, recordings=1, seconds=10).unlink()
    overrides = f"{ARRAYS} {CNN} {CONTRASTIVE} pretrain.epochs=1 pretrain.data=more"
    pipeline = finish(begin("a", overrides))[1]
    assert (
        len(pipeline.pretraining_job(0).train.block(0, 0)[0]) == len(pipeline.fold.train) + 4 * 10
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (f"model=mlp {CONTRASTIVE}", "not for model=mlp"),
        ("model=dbn pretrain.objective=denoising", "not for model=dbn"),
        (f"{CNN} pretrain.data=task.npz", "Add pretrain.objective"),
        ("pretrain.data=nowhere", "pretrain.data: nowhere cannot be used.*does not exist"),
        ("pretrain.data=task.npz", "would leak"),
        ("split.labelled=0", "split.labelled=0 is not valid"),
    ],
)
def test_what_cannot_work_is_refused(overrides, message):
    with pytest.raises(IctusError, match=message):
        begin("a", f"{ARRAYS} {overrides}")


@pytest.mark.parametrize(
    ("overrides", "lr"),
    [
        ("", 0.003),
        ("pretrain.epochs=0", 0.5),
        ("model=cnn", 0.5),
        (f"model=cnn {CONTRASTIVE}", 0.003),
        ("pretrain.epochs=0 init.from=other", 0.003),
    ],
)
def test_the_control_applies_whenever_the_start_is_random(overrides, lr, tmp_path):
    plan = make_plan("train", ["control.lr=0.5", *overrides.split()], None, tmp_path)
    assert plan.points[0].typed().finetune.lr == lr
