"""Any of Optuna's samplers proposes the trials, and proposes the same ones after a resume."""

import shutil

import pytest

from ictus.base.errors import IctusError
from ictus.launch.folder import Launch
from ictus.search.space import identity
from tests.search.pretend import proposals

pytestmark = pytest.mark.slow

SPACE = "model.dropout=interval(0,0.5) model.activation=relu,elu decision.tau=range(1,4)"
GRID = "model.dropout=0.1,0.2,0.3 batch_size=16,32"

COUNTING = """
import optuna

class Counting(optuna.samplers.RandomSampler):
    def __init__(self, step):
        super().__init__()
        self.step, self.calls = step, 0

    def sample_independent(self, study, trial, name, distribution):
        self.calls += 1
        return self.calls * self.step
"""


def sampler(name, arguments=""):
    return f"search.sampler={{_target_:optuna.samplers.{name}{arguments}}}"


@pytest.mark.parametrize(
    "text",
    [
        f"{SPACE} {sampler('GPSampler')}",
        f"{SPACE} {sampler('QMCSampler', ',scramble:true')}",
        f"{SPACE} {sampler('RandomSampler', ',seed:1')}",
        f"{SPACE} {sampler('NSGAIISampler', ',population_size:2')} "
        "search.metric=[val/f1,parameters]",
        f"{GRID} {sampler('BruteForceSampler')}",
        f"{GRID} "
        + sampler("GridSampler", ",search_space:{model.dropout:[0.1,0.2,0.3],batch_size:[16,32]}"),
    ],
)
def test_a_sampler_that_is_rebuilt_for_each_trial_proposes_the_same(begin, text):
    launch = begin(f"{text} search.trials=6 search.startup_trials=4")
    copies = [Launch(shutil.copytree(launch.folder, launch.folder.with_name(n))) for n in "ab"]
    copies[1].plan.base["search"]["sampler"] = "tpe"
    whole, cut, by_tpe = (
        [identity(trial.overrides) for trial in proposals(each, reopen=each is copies[0])]
        for each in (launch, *copies)
    )
    assert whole == cut != by_tpe
    assert len(set(whole)) == 6


def test_a_sampler_of_the_users_keeps_its_state_and_needs_trust(begin, tmp_path):
    (tmp_path / "counting.py").write_text(COUNTING)
    text = "search.sampler={_target_:counting.Counting,step:0.125} search.trials=3"
    launch = begin(f"{text} model.dropout=interval(0,0.5)")
    assert [t.overrides["model.dropout"] for t in proposals(launch)] == [0.125, 0.25, 0.375]
    assert any("built anew after a resume" in note for note in launch.plan.notes)
    launch.plan.signature = "another user's"
    with pytest.raises(IctusError, match="would run code"):
        launch.require_trust()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sampler("Nothing"), "search.sampler._target_=optuna.samplers.Nothing cannot be imported"),
        (sampler("GPSampler", ",wings:2"), "GPSampler failed: .*wings"),
        (sampler("BruteForceSampler"), "search.space.model.dropout is not valid"),
        ("search.sampler={_target_:optuna.pruners.NopPruner}", "is not an Optuna sampler"),
        ("search.pruner={_target_:optuna.samplers.TPESampler}", "is not an Optuna pruner"),
        ("search.sampler={seed:1}", "name a class"),
    ],
)
def test_an_unusable_sampler_or_pruner_leaves_no_launch(begin, tmp_path, text, message):
    with pytest.raises(IctusError, match=message):
        begin(f"name=x model.dropout=interval(0,0.5) {text}")
    assert not (tmp_path / "multirun/x").exists()
