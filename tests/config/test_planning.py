"""From overrides to a plan, and the refusal of bad ones."""

import shlex
from types import SimpleNamespace

import pytest

from ictus.api.session import Session
from ictus.base.errors import IctusError
from ictus.config.plan import changed
from ictus.config.planning import make_plan
from ictus.launch.status import reproducing_command
from ictus.search.space import Space
from tests.harness import TINY_DATA

pytestmark = pytest.mark.slow


@pytest.fixture
def plan(tmp_path):
    return lambda command, text: make_plan(command, text.split(), None, tmp_path)


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("train", "model.dropuot=0.1", "no key or group model.dropuot.*Did you mean model.dropout"),
        ("train", "modle=sdae", "no key or group modle.*Did you mean model"),
        ("train", "model=sdea", "no model=sdea. Choose from.*sdae"),
        ("train", "experiment=nguyen2018/z9", "Choose from.*nguyen2018/a1"),
        ("train", "+model.wings=2", "no key model.wings"),
        ("train", "model.dropout=1.5", "model.dropout=1.5.*less than 1"),
        ("train", "model.dropout=0.1,0.2", "Add -m"),
        ("train", "model.hidden_sizes.0=0", "model.hidden_sizes.0=0"),
        ("train", "model.hidden_sizes.7=3", "hidden_sizes"),
        ("train", "finetune.lr=nan", "finetune.lr"),
        ("train", "corruption.level=1", "below 1"),
        ("train", "decision.tau=4", r"more channels to agree than the data has \(3\)"),
        ("train", "decision.tau=often", "decision.tau=often.*'auto'"),
        ("train", "decision.tau=2 model.per_channel=false", "needs a vote"),
        ("train", "name=a/b", "cannot name a folder"),
        ("train", "name=..", "cannot name a folder"),
        ("train", "window.seconds=9999", "give 0 windows"),
        ("train", "model=rnn features=spectrum", "no time axis"),
        ("train", "model.reconstruction=cross_entropy", r"inputs in \[0, 1\]"),
        ("train", "split.folds=9", "takes 9 patients"),
        ("train", "init.from=nothing", "no launch 'nothing'"),
        ("train", "oops", "not an override"),
        ("sweep", "search.metric=test/f1", "Use val/f1"),
        ("sweep", "decision.tau=range(1,9)", "search space reaches.*decision.tau=8"),
        ("sweep", "model.dropuot=0.1,0.2", "names model.dropuot"),
        ("sweep", "split.seed=1,2", "cannot be searched"),
        ("sweep", "search.space.model.dropout.low=0.9", "search.space.model.dropout"),
        ("grid", "model.dropout=0.1,1.5", "model.dropout=1.5"),
        ("grid", "seed=range(0,100000)", "over 10,000 rows"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_nothing(
    command, text, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(IctusError, match=message):
        Session.begin(command, f"{TINY_DATA} {text}".split(), None, trust=False)
    assert not list(tmp_path.iterdir())


def test_typed_values_arrive_as_typed(plan, tmp_path):
    base = plan(
        "train",
        "name=007 dataset=bonn dataset.root=données(1)/x window.seconds=2 model.hidden_sizes.0=64",
    ).base
    assert (base["name"], base["dataset"]["root"]) == ("007", "données(1)/x")
    assert (base["window"]["seconds"], base["window"]["samples"]) == (2, None)
    assert (base["model"]["hidden_sizes"], base["split"]["name"]) == ([64, 64], "by_recording")


def test_a_grid_crosses_groups_and_values(plan):
    points = plan("grid", "corruption=dropout,gaussian model.dropout=0.1,0.5").points
    found = [(p.config["corruption"]["name"], p.config["model"]["dropout"]) for p in points]
    assert found == [("dropout", 0.1), ("dropout", 0.5), ("gaussian", 0.1), ("gaussian", 0.5)]


def test_a_set_key_leaves_the_space_and_a_range_joins_it(plan):
    text = (
        "search=sdae model.dropout=0.2 batch_size=interval(16,64) "
        "finetune.weight_decay=interval(0,1)"
    )
    space = plan("sweep", text).space
    assert set(space) == {
        "model.hidden_sizes",
        "finetune.lr",
        "batch_size",
        "finetune.weight_decay",
    }
    assert [type(space[key]["high"]) for key in ("batch_size", "finetune.weight_decay")] == [
        int,
        float,
    ]


def test_a_key_that_refers_to_a_searched_one_follows_it(plan):
    point = plan("sweep", "search=sdae pretrain.lr=${finetune.lr}").points[0]
    assert changed(point.config, {"finetune.lr": 0.7}, point.links)["pretrain"]["lr"] == 0.7


def test_depth_and_each_width_are_separate_parameters(plan):
    search = plan("sweep", "search=sdae")
    search.space = {
        "model.hidden_sizes": {"depth": [1, 2], "width": [4, 9]},
        "k": {"choices": [[1, 2], [3]]},
    }
    space = Space(search)
    assert list(space.corners()) == [
        {"model.hidden_sizes": [4], "k": [1, 2]},
        {"model.hidden_sizes": [9, 9], "k": [3]},
    ]


@pytest.mark.parametrize("command", ["grid", "sweep"])
def test_a_key_that_is_added_can_vary_and_its_trial_can_be_trained_again(plan, command):
    made = plan(command, "+trainer.accumulate_grad_batches=2,4 +model.dropout=0.1,0.2")
    trial = SimpleNamespace(varying={"trainer.accumulate_grad_batches": 4, "model.dropout": 0.2})
    assert made.points[0].typed(trial.varying).trainer == {"accumulate_grad_batches": 4}
    words = shlex.split(reproducing_command(SimpleNamespace(name="a", plan=made), trial))
    again = plan("train", " ".join(words[2:])).points[0].typed()
    assert (again.trainer, again.model.dropout) == ({"accumulate_grad_batches": 4}, 0.2)
