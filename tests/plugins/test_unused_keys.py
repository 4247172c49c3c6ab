"""A key that the user set and nothing reads is warned of, and so is one that changed nothing."""

import pytest

from ictus.api.session import Session
from ictus.launch.ties import keys_without_effect, winner_title
from ictus.launch.warning_log import recorded_warnings
from tests.harness import TINY_DATA

pytestmark = pytest.mark.slow

NET = "+model._target_=tests.plugins.parts.Net"


@pytest.fixture
def warned(tmp_path, monkeypatch):
    """Return the warnings of unused keys that a command leaves in warnings.txt."""
    monkeypatch.chdir(tmp_path)

    def warned(text, command="train", config_dir=None):
        words = f"name=a {TINY_DATA} {text}".split()
        launch = Session.begin(command, words, config_dir, trust=False).launch
        return [line for line in recorded_warnings(launch.folder) if " no effect" in line]

    return warned


@pytest.mark.parametrize(
    "text",
    [
        "model=mlp +model.batch_norm=true",
        f"{NET} pretrain.epochs=3",
        "model=rnn +model.activation=tanh",
        "pretrain.epochs=0 model.tied=true",
        "pretrain.epochs=0 pretrain.lr=0.1",
        "pretrain.temperature=0.5",
        "model.feature_layer=1",
        "control.lr=0.1",
        "model=mlp control.lr=0.1 finetune.lr=0.2",
        "model=none loss=expected_reward",
        "finetune.monitor=last finetune.patience=3",
        "model=dbn finetune.corrupt=false corruption=gaussian",
        "corruption=none corruption.level=0.3",
        "+loss.temperature=2",
        "head=knn +head.c=2",
        "features=raw +features.max_hz=20",
        "scaler=none +scaler.per=channel",
        "balance=weights balance.ratio=0.5",
        "window.stride=1 window.overlap=0.5",
        "window.horizon_s=60",
        "split.folds=2 split.test=0.3",
        "split=leave_one_patient_out +split.folds=3",
        "model=logistic decision.tau=1",
        "decision.false_alarms_per_day=5 decision.threshold=0.3",
        "decision.ensemble=true",
        "init.part=encoder",
        "dataset.root=eeg",
        "+dataset.per_set=3",
        "search.trials=5",
    ],
)
def test_the_last_key_is_named(text, warned):
    [warning] = warned(text)
    assert warning.startswith(text.split()[-1].lstrip("+").partition("=")[0] + " has no effect")


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("train", "model=mlp pretrain.epochs=0 corruption=none finetune.lr=0.1 control.epochs=2"),
        ("train", "model=cnn pretrain.objective=contrastive pretrain.reach_s=2 model.segment=16"),
        ("train", "model=mlp pretrain.lr=0.1 finetune.lr=${pretrain.lr}"),
        ("grid", "model=mlp,sdae pretrain.lr=0.1"),
        ("sweep", "pretrain.epochs=range(0,3) pretrain.lr=0.1 control.lr=0.1 search.trials=2"),
        ("sweep", ""),
    ],
)
def test_a_key_that_some_trial_reads_is_not(command, text, warned):
    assert warned(text, command) == []


@pytest.mark.parametrize(
    ("command", "text"), [("grid", "pretrain.lr=0.1,0.2"), ("sweep", "pretrain.lr=interval(0.1,1)")]
)
def test_a_swept_key_is_named(command, text, warned):
    assert warned(f"model=mlp {text}", command) == [
        "pretrain.lr has no effect, because model=mlp is not pretrained."
    ]


def test_a_search_space_without_a_search_is_named(warned):
    assert warned("search=sdae")[0].startswith("search.space has no effect")


def test_the_keys_of_the_users_file_are_named(warned, tmp_path):
    (tmp_path / "mine/experiment").mkdir(parents=True)
    (tmp_path / "mine/experiment/x.yaml").write_text("model: {kernel: 5, beta: 2, dropout: 0.3}")
    [warning] = warned("experiment=x", config_dir="mine")
    assert warning.startswith("model.kernel and model.beta have no effect")


def test_a_key_typed_on_resume_is_named(warned):
    warned("")
    launch = Session.resume("a", ["search.trials=30"], trust=False).launch
    assert recorded_warnings(launch.folder)[-1].startswith("search.trials has no effect")


def test_a_grid_says_which_key_changed_nothing(project):
    model = "+model._target_=tests.plugins.parts.Idle +model.idle=1,2 figures=false"
    run = project.ok(f"train -m name=a {TINY_DATA} {model} finetune.epochs=1 finetune.lr=0.01,0.02")
    launch = project.launch("a")
    assert keys_without_effect(launch) == ["model.idle"]
    assert "model.idle changed nothing" in run.err
    assert "model.idle changed nothing" in (launch.folder / "warnings.txt").read_text()
    assert winner_title(launch, launch.ranked()[0]).startswith("Tied for best")
    assert "Tied for best" in run.out and "Winner" not in run.out
