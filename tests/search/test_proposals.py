"""What a search proposes: no point twice, the starts first, and each option's own keys."""

import pytest

from ictus.base.errors import IctusError
from ictus.running.claims import claim_round
from ictus.search.importance import parameter_importance
from ictus.search.space import Space, identity
from ictus.trial.record import Trial
from tests.harness import TINY
from tests.search.pretend import proposals

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("model.dropout=0.1,0.2,0.3 decision.tau=1,2 search.best_decision=false", 6),
        ("decision.tau=range(1,4) decision.smoothing=range(1,13) search.sampler=random", 36),
        ("+search.space={model.dropout:{low:0,high:0.7,step:0.1}}", 8),
        ("+search.space={model.hidden_sizes:{depth:[1,3],width:[4,6]}}", 39),
        ("head=softmax,knn head.neighbours=1,3,5", 4),
    ],
)
def test_a_small_space_is_used_up_with_no_point_twice(begin, text, size):
    launch = begin(f"{text} search.trials=50 search.startup_trials=3")
    every = {identity(overrides) for _, overrides in Space(launch.plan).every_point()}
    assert sorted(identity(trial.overrides) for trial in proposals(launch)) == sorted(every)
    assert len(every) == size
    assert f"The space has {size} points" in launch.plan.notes[-1]


def test_every_network_is_tried_before_one_is_used_for_a_second_decision(begin):
    trials = proposals(begin("model.dropout=0.1,0.2,0.3 decision.tau=1,2 search.trials=50"))
    dropouts = [trial.overrides["model.dropout"] for trial in trials]
    assert sorted(dropouts[:3]) == sorted(dropouts[3:]) == [0.1, 0.2, 0.3]
    assert {tuple(trial.free_keys) for trial in trials} == {("decision.tau",)}


def test_a_decision_that_a_start_names_is_not_replaced(begin):
    start, other = proposals(begin("search.trials=2 search.start_from=[{decision.tau:2}]"))
    assert (start.overrides["decision.tau"], start.free_keys) == (2, [])
    assert other.free_keys == ["decision.tau"]


def test_each_option_has_its_own_keys(begin):
    launch = begin("search=branching search.trials=30")
    trials = proposals(launch)
    shared = {"model", "finetune.lr", "model.hidden_sizes"}
    for trial in trials:
        config, option = launch.config(trial), trial.overrides["model"]
        assert config.model.name == option
        assert config.finetune.lr == trial.overrides["finetune.lr"]
        assert ("pretrain.epochs" in trial.overrides) == (option == "sdae")
        assert option == "logistic" or set(trial.overrides) > shared
        assert (config.model.dropout > 0.3) == (option == "mlp")
    assert {trial.overrides["model"] for trial in trials} == {"sdae", "mlp", "logistic"}
    for trial in trials:
        trial.metrics[launch.plan.metric] += 2 * (trial.overrides["model"] == "mlp")
    assert parameter_importance(launch.plan, trials).keys[0].key == "model"
    assert set(begin("search=branching model=sdae").plan.space) == shared - {"model"} | {
        "model.dropout",
        "pretrain.epochs",
    }


def test_starts_come_first_and_a_launch_lends_its_best(begin):
    starts = "[{model:{hidden_sizes:[50,40]},finetune.lr:0.003},{model.dropout:0}]"
    first = begin(f"name=007 search=sdae search.trials=6 search.start_from={starts}")
    one, two = (trial.overrides for trial in proposals(first)[:2])
    assert (one["model.hidden_sizes"], one["finetune.lr"], two["model.dropout"]) == (
        [50, 40],
        0.003,
        0,
    )
    second = proposals(begin("search=sdae search.trials=4 search.start_from=007"))
    assert [t.overrides for t in second[:3]] == [t.overrides for t in first.ranked()[:3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("search.start_from=[{model.dropout:0.9}]", "model.dropout=0.9, which is outside"),
        ("search.start_from=[{model.hidden_sizes:[40,40,40,40]}]", "which is outside"),
        ("search.start_from=[{model.dropuot:0.1}]", "does not vary.*Did you mean model.dropout"),
        ("search.start_from=nothing", "search.start_from: There is no launch 'nothing'"),
        ("split=by_patient,by_recording", "split cannot be searched"),
        ("model=sdae,nope", "no model=nope"),
        ("model=sdae,mlp model.wings=1,2", "names model.wings"),
        ("search.timeout_s=0", "search.timeout_s=0"),
        ("search.metric=[val/f1,test/f1]", "choosing on test data"),
        ("search.metric=[val/f1,val/f1]", "each objective once"),
        ("search.metric=parameters", "at least one val/ metric"),
        ("search.pruner=halving", "use one of .*asha, hyperband"),
        ("search.confirm={top:3,repeats:0}", "search.confirm.repeats=0"),
    ],
)
def test_mistakes_are_named(begin, text, message):
    with pytest.raises(IctusError, match=message):
        begin(text)


def test_several_workers_leave_trials_for_tpe_or_say_that_they_do_not(begin):
    launch = begin("search.workers=4 pack=8 search.trials=20")
    claims = []
    for _ in range(4):
        claims.append(claim_round(launch, out_of_time=False))
        for number in claims[-1].members.numbers:
            launch.save_trial(Trial(number=number))
    assert len(launch.trials()) == 8
    assert not any("at random" in note for note in launch.plan.notes)
    for text in ("search.workers=20", "pack=32", "search.startup_trials=20"):
        assert "All 20 trials are drawn at random" in begin(text).plan.notes[-1]


def test_a_search_can_vary_the_groups_that_train_for_other_recorders(begin):
    launch = begin("normalise=none,past augment=none,ward balance=thin,redraw search.trials=8")
    configs = [launch.config(trial) for trial in proposals(launch)]
    assert len({(c.features.past_s, c.augment.mirror, c.balance.name) for c in configs}) == 8


def test_a_search_over_seeds_points_to_repeats(begin, caplog):
    begin("seed=1,2,3")
    assert "repeats=N" in caplog.text


def test_a_time_limit_ends_with_a_tested_winner_and_can_be_raised(project):
    run = project.ok(
        f"sweep name=t {TINY} search.trials=6 pack=2 search.timeout_s=0.01 "
        "corruption=dropout,gaussian model.dropout=interval(0,0.5)"
    )
    assert "ended the search after 2 of 6 trials" in run.out
    assert [bool(row["test/f1"]) for row in project.rows("t")].count(True) == 1
    project.ok("resume t")
    assert len(project.rows("t")) == 2
    project.ok("resume t search.timeout_s=1000")
    rows = project.rows("t")
    assert (len(rows), [row["winner"] for row in rows].count("True")) == (6, 1)
    assert [run.data.params["corruption.name"] for _, run in sorted(project.runs("t").items())] == [
        row["corruption"] for row in rows
    ]
