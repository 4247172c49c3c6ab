"""A researcher's own method in a launch: its batches, objectives, seeds and messages."""

import numpy as np
import pytest
import torch

from ictus.api.session import Session
from ictus.base.errors import IctusError
from ictus.base.messages import warn_once
from ictus.training.hardware import CPU
from ictus.trial.checks.unused_keys import unused_keys
from ictus.trial.record import Trial
from ictus.trial.stages.trainer import PipelineTrainer
from tests.harness import TINY_DATA
from tests.training.lightning.modules import Recorder
from tests.training.lightning.test_resume import MODULES

pytestmark = pytest.mark.slow

FIELDS = "batch_fields=[patient,x,start_s,y,recording,corpus,weight]"
RECORD = f"+callbacks.record._target_={MODULES}.Recorder"
POOL = "model=channel_pool model.filters=[4,4] model.pooling=[4,4]"


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mine(name):
    return f"+model._target_={MODULES}.{name}"


def begin(words):
    words = f"{TINY_DATA} pretrain.epochs=1 finetune.epochs=1 {words}".split()
    session = Session.begin("grid", words, None, trust=False)
    return PipelineTrainer(session.launch, session.preparer, CPU)


def trained(words):
    """Return the pipeline of each row of a grid."""
    trainer = begin(words)
    points = range(len(trainer.workspace.plan.points))
    pipelines = [trainer.pipelines(Trial(number=n, point=n))[0] for n in points]
    trainer.train(pipelines)
    assert {pipeline.end_state() for pipeline in pipelines} == {("complete", "")}
    return pipelines


def assert_same(first, second):
    torch.testing.assert_close(first, second, rtol=0, atol=0)


@pytest.mark.parametrize(
    "data",
    ["balance=weights", "balance=smote", "balance=redraw augment=ward", "balance=undersample"],
)
def test_each_field_describes_its_own_example(data, monkeypatch):
    monkeypatch.setattr("ictus.trial.data.inputs.BLOCK_BYTES", 20_000)
    (pipeline,) = trained(f"{mine('SeesEverything')} {FIELDS} {RECORD} {data}")
    windows, fold = pipeline.data.windows, pipeline.fold
    for batches, subset in ((Recorder.train, fold.train), (Recorder.val, fold.val)):
        patient, _, start_s, y, recording, corpus, weight = map(
            torch.cat, zip(*batches, strict=True)
        )
        steps = (start_s * windows.corpus.rate_hz / windows.grid.stride).round().long()
        rows = windows.offsets[recording] + steps.numpy()
        assert set(rows) <= set(subset.rows)
        assert y.tolist() == windows.labels[rows].tolist()
        assert patient.tolist() == windows.patient[rows].tolist()
        assert not corpus.any()
        weighted = data == "balance=weights" and subset is fold.train
        assert (weight[y == 1].min() > weight[y == 0].max()) == weighted
    assert pipeline.finetuning_job().train.blocks > 1
    if data == "balance=weights":  # The inputs are those of the windows that the fields name.
        example = Recorder.val[0].x[0, 0].numpy()
        first = pipeline.classifier().examples(pipeline.data.features.read(rows[:1]))[0]
        assert np.array_equal(example, first)
        assert pipeline.trained()[0].design.counts["n_patients"] == 4


def test_trials_share_a_custom_pretraining_which_starts_fine_tuning():
    objective = f"pretrain.objective={{_target_:{MODULES}.Shrinks}}"
    few, every = trained(
        f"{mine('OnlyForward')} {objective} split.labelled=0.5,1 finetune.epochs=0"
    )
    assert few.keys["pretrain1"] == every.keys["pretrain1"]
    (control,) = trained(f"{mine('OnlyForward')} finetune.epochs=0")
    learned = few.weights("finetune")["output.weight"]
    assert_same(learned, few.weights("pretrain1")["network.output.weight"])
    assert not torch.equal(learned, control.weights("finetune")["output.weight"])
    (idle,) = trained(f"{mine('OnlyForward')} {objective} pretrain.lr=1e-30 finetune.epochs=0")
    assert_same(idle.weights("finetune"), control.weights("finetune"))


@pytest.mark.parametrize(
    ("built_in", "key", "subclass"),
    [
        (POOL, "finetune", "SameClassifier"),
        ("model=sdae model.hidden_sizes=[5,3]", "pretrain", "SameAutoencoder"),
        ("model=dbn model.hidden_sizes=[5,3]", "pretrain", "SameRBM"),
        (f"{POOL} pretrain.objective=contrastive", "pretrain", "SameContrastive"),
    ],
)
def test_a_subclass_that_changes_nothing_trains_as_the_built_in_does(built_in, key, subclass):
    words = f"{built_in} pretrain.optimizer=sgd pretrain.lr=0.3 finetune.optimizer=sgd"
    (expected,) = trained(words)
    words = words.replace(" pretrain.objective=contrastive", "")
    (found,) = trained(f"{words} {key}.objective={{_target_:{MODULES}.{subclass}}}")
    assert found.keys["finetune"] != expected.keys["finetune"]
    torch.testing.assert_close(found.weights("finetune"), expected.weights("finetune"))


@pytest.mark.parametrize(
    "grid",
    [
        "model=sdae finetune.patience=20,30",
        "model=sdae pretrain.clip_norm=1e8,1e9 balance=smote",
        f"{POOL} finetune.patience=20,30 augment=ward balance=redraw",
        f"{mine('SeesEverything')} {FIELDS} +model.unused=1,2",
    ],
)
def test_a_key_that_changes_nothing_gives_the_same_weights(grid):
    first, second = trained(grid)
    assert first.keys["finetune"] != second.keys["finetune"]
    assert_same(first.weights("finetune"), second.weights("finetune"))


@pytest.mark.parametrize(
    ("grid", "shared"),
    [
        ("model=mlp model.hidden_sizes=[4,8],[6,8]", "output_weight"),
        (f"{POOL} model.neighbours=true,false", "hidden.0.weight"),
    ],
)
def test_layers_of_one_shape_start_alike_unless_the_seed_differs(grid, shared):
    weights = [p.weights("finetune")[shared] for p in trained(f"seed=0,1 {grid} finetune.epochs=0")]
    assert len({tensor.numpy().tobytes() for tensor in weights}) == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("+trainer.max_time=10", "ictus sets trainer.max_time itself. Use search.timeout_s"),
        ("trainer.accumulate_grad_batches=4", r"Type \+trainer.accumulate_grad_batches=4"),
        ("+trainer.max_epochs=3", "finetune.epochs=3"),
        ("+trainer.accumulate_batches=2", "Use accumulate_grad_batches"),
        ("+trainer.gradient_clip_algorithm=clamp", "Lightning refuses"),
        (f"{mine('Manual')} +trainer.accumulate_grad_batches=2", "Manual optimises manually"),
        ("batch_fields=[x,age]", "'patient'"),
        ("batch_fields=[x]", "lacks y"),
        ("finetune.monitor=val_f1", "is never logged"),
        ("finetune.optimizer=radam", "adam, sgd or {_target_"),
        ("finetune.optimizer={_target_:torch.optim.RAdam,beta:1}", "has no parameter beta"),
        ("finetune.schedule={_target_:torch.optim.lr_scheduler.StepLR}", "needs step_size"),
        (f"pretrain.objective={{_target_:{MODULES}.Copies}}", "does not hold the parameters"),
        (f"pretrain.objective={{_target_:{MODULES}.Ordinary}}", "needs a parameter `network`"),
        (f"{POOL} pretrain.objective={{_target_:ictus.RBM}}", "Use model=dbn"),
    ],
)
def test_what_cannot_work_is_refused_before_training(words, message):
    with pytest.raises(IctusError, match=message):
        begin(words)


@pytest.mark.parametrize(
    ("words", "unread", "read"),
    [
        (mine("Scheduled"), "finetune.lr", "finetune.clip_norm"),
        (mine("Manual"), "finetune.clip_norm", "batch_fields"),
        (f"{mine('Ordinary')} balance=weights", "balance", "finetune.lr"),
        (f"finetune.objective={{_target_:{MODULES}.SameClassifier}}", "init.part", "loss"),
        ("finetune.optimizer={_target_:torch.optim.Rprop}", "finetune.weight_decay", "finetune.lr"),
    ],
)
def test_keys_that_the_users_methods_replace_are_known_to_be_unread(words, unread, read):
    trainer = begin(words)
    reasons = unused_keys(trainer.workspace.config(), trainer.data_of(Trial(number=0)))
    assert unread in reasons
    assert read not in reasons


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (f"{mine('Ordinary')} finetune.monitor=spread", "highest value is kept"),
        (mine("NotLightning"), "it is a plain nn.Module"),
        (f"{mine('SeesEverything')} {FIELDS}", "never calls test_step of SeesEverything"),
    ],
)
def test_what_may_surprise_is_warned_of(words, warning, caplog):
    warn_once.cache_clear()
    begin(words)
    assert warning in caplog.text
