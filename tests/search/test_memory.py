"""In a long search, TPE learns from a bounded number of trials."""

import random

import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.samplers import TPESampler
from optuna.trial import TrialState, create_trial

from ictus.search.memory import bounded_history
from ictus.search.storage import open_storage

SPACE = {"x": FloatDistribution(0, 1)}


def long_study(folder, direction, count):
    """Its first 25 trials are its best, and lie at 0.8."""
    storage, rng = open_storage(folder, None), random.Random(0)
    study = optuna.create_study(storage=storage, direction=direction)
    for number in range(count):
        x = rng.uniform(0.79, 0.81) if number < 25 else rng.uniform(0, 0.7)
        value = abs(x - 0.8) * (-1 if direction == "maximize" else 1)
        study.add_trial(create_trial(params={"x": x}, distributions=SPACE, value=value))
    study.ask()
    return study, storage


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_the_best_stay_however_old_and_tpe_still_draws_near_them(direction, tmp_path):
    study, storage = long_study(tmp_path, direction, 300)
    past = bounded_history(study, storage, 10)
    assert [t.number for t in past.trials] == [*range(25), *range(75, 301)]
    assert (asked := past.trials[-1]).state == TrialState.RUNNING
    assert 0.75 < TPESampler(seed=0).sample_relative(past, asked, SPACE)["x"] < 0.95
    assert len(bounded_history(study, storage, 260).trials) == 25 + 260 + 1


def test_a_short_search_is_remembered_whole(tmp_path):
    study, storage = long_study(tmp_path, "minimize", 30)
    assert bounded_history(study, storage, 10) is study
