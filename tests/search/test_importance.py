"""Importances find planted effects, with honest intervals, and find none in noise."""

import math
import random

import pytest

from ictus.config.planning import make_plan
from ictus.search.importance import parameter_importance
from ictus.search.space import Space
from ictus.trial.record import Trial


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    words = ["search=sdae", "model.activation=relu,elu,tanh"]
    return make_plan("sweep", words, None, tmp_path_factory.mktemp("plan"))


def importances(plan, count, effect, seed=0, noise=0.3):
    rng, space, trials = random.Random(seed), Space(plan), []

    def suggest(_, distribution):
        if hasattr(distribution, "choices"):
            return rng.choice(distribution.choices)
        if isinstance(distribution.low, int):
            return rng.randint(distribution.low, distribution.high)
        return rng.uniform(distribution.low, distribution.high)

    for number in range(count):
        overrides = space.draw(suggest)[1]
        metrics = {plan.metric: effect(overrides) + rng.gauss(0, noise)}
        trials.append(Trial(number=number, state="complete", overrides=overrides, metrics=metrics))
    return parameter_importance(plan, trials)


def dropout(overrides):
    """From -1 to 1."""
    return 4 * overrides["model.dropout"] - 1


@pytest.mark.parametrize(
    ("count", "effect", "keys"),
    [
        (24, dropout, {"model.dropout"}),
        (40, lambda o: -2 * dropout(o) ** 2, {"model.dropout"}),
        (40, lambda o: len(o["model.hidden_sizes"]), {"model.hidden_sizes"}),
        (40, lambda o: 2 * (o["model.activation"] == "elu"), {"model.activation"}),
        (
            150,
            lambda o: dropout(o) * math.copysign(1, o["finetune.lr"] - 0.0105),
            {"model.dropout", "finetune.lr"},
        ),
    ],
)
def test_a_planted_effect_is_found_and_nothing_else(plan, count, effect, keys):
    found = importances(plan, count, effect).keys
    assert {key.key for key in found if key.is_clear} == keys
    assert all(key.share > 0.25 if key.is_clear else key.share < 0.1 for key in found)


def test_noise_seldom_gets_importances(plan):
    given = [bool(importances(plan, 24, lambda _: 0, seed).keys) for seed in range(40)]
    assert sum(given) <= 4


def test_intervals_cover_the_share_of_a_long_search_and_shrink(plan):
    [truth, *_] = importances(plan, 600, dropout, seed=100, noise=0.5).keys
    short = [importances(plan, 50, dropout, seed, noise=0.5).keys[0] for seed in range(20)]
    assert sum(key.low <= truth.share <= key.high for key in short) >= 17
    assert truth.high - truth.low < min(key.high - key.low for key in short)


def test_a_few_trials_get_a_reason_and_no_importances(plan):
    found = importances(plan, 8, dropout, noise=0)
    assert (found.keys, "the search has 8" in found.reason) == ([], True)
