"""A resume changes a search's ranges and keeps its trials, and a search says when to do so."""

import shlex

import optuna
import pytest

from ictus.api.session import Session
from ictus.base.errors import IctusError
from ictus.search.edges import edge_advice
from ictus.search.storage import open_storage
from tests.search.pretend import proposals

pytestmark = pytest.mark.slow


def resume(*words):
    return Session.resume("s", words, trust=False).launch


def values(trials, key):
    return [trial.overrides[key] for trial in trials]


def test_ranges_widen_and_narrow_while_one_study_keeps_every_trial(begin):
    space = "model.dropout=interval(0,0.1) model.activation=relu,elu"
    first = proposals(begin(f"name=s search=sdae {space} search.trials=6 search.startup_trials=4"))
    launch = resume(
        "model.dropout=interval(0.3,0.5)",
        "model.activation=elu,tanh",
        "finetune.lr=interval(1e-5,1e-4)",
        "search.space.model.hidden_sizes.width=[4,8]",
        "search.trials=12",
    )
    trials = proposals(launch)
    assert trials[:6] == first
    assert min(values(trials[6:], "model.dropout")) >= 0.3
    assert "relu" in values(first, "model.activation")
    assert set(values(trials[6:], "model.activation")) == {"elu", "tanh"}
    assert max(map(max, values(trials[6:], "model.hidden_sizes"))) <= 8
    assert launch.plan.space["finetune.lr"] == {"low": 1e-5, "high": 1e-4, "log": True}
    study = optuna.load_study(study_name=None, storage=open_storage(launch.folder, None))
    assert [t.params["model.dropout"] for t in study.trials] == values(trials, "model.dropout")
    assert [t.value for t in study.trials] == [t.metrics[launch.plan.metric] for t in trials]
    # The same command again is what a user types after a kill.
    assert len(resume("model.dropout=interval(0.3,0.5)").plan.earlier_spaces) == 1


def test_a_space_that_was_used_up_goes_on_with_only_its_new_points(begin):
    proposals(begin("name=s batch_size=8,16,32 search.trials=20"))
    trials = proposals(resume("batch_size=32,64,128"))
    assert sorted(values(trials, "batch_size")) == [8, 16, 32, 64, 128]
    assert resume().plan.total == 5


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("model.dropout=0.2", r"searched over 0.0 to 0.5 .*'model.dropout=choice\(0.2\)'"),
        ("model.dropout=interval(0,2)", "reaches a config that cannot run"),
        ("model.dropout=interval(0.4,0.1)", "search.space.model.dropout is not valid"),
        ("batch_size=16,32", "searches only model.hidden_sizes, model.dropout, decision.tau"),
        ("search.space.model.dropout.hihg=0.9", "is not a space"),
    ],
)
def test_a_change_that_cannot_be_made_leaves_the_launch_as_it_was(begin, word, message):
    plan_file = begin("name=s").folder / "launch.json"
    before = plan_file.read_bytes()
    with pytest.raises(IctusError, match=message):
        resume(word)
    assert plan_file.read_bytes() == before


def advice(launch, score):
    return edge_advice(launch.plan, proposals(launch, score))


def test_the_command_that_is_offered_at_an_edge_widens_that_range(begin):
    launch = begin("name=s model.dropout=interval(0,0.2) search.trials=12")
    sentence, offer = advice(launch, lambda overrides: overrides["model.dropout"])
    assert "upper edge of model.dropout" in sentence
    words = shlex.split(offer.partition("ictus resume s ")[2])
    assert words == ["model.dropout=interval(0,0.4)", "search.trials=24"]
    assert max(values(proposals(resume(*words)), "model.dropout")) > 0.2


@pytest.mark.parametrize("best_dropout", [0, 0.25])
def test_no_advice_in_the_middle_or_at_a_limit_of_the_key(begin, best_dropout):
    launch = begin("model.dropout=interval(0,0.5) search.trials=12")
    assert advice(launch, lambda overrides: -abs(overrides["model.dropout"] - best_dropout)) == []


def test_three_trials_show_the_edge_of_a_free_key_but_not_of_a_drawn_one(begin):
    launch = begin("name=s model.dropout=interval(0,0.2) decision.tau=range(1,3) search.trials=3")
    trials = proposals(launch)
    for trial in trials:
        trial.overrides |= {"decision.tau": 2, "model.dropout": 0.2}
        trial.profile["channels"] = 3
    sentence, offer = edge_advice(launch.plan, trials)
    assert "upper edge of decision.tau" in sentence
    notes = resume(*shlex.split(offer.partition("ictus resume s ")[2])).plan.notes
    assert any(note.startswith("Earlier trials keep the decision.tau") for note in notes)
