"""The decision that a network takes is the one that trying every decision would find."""

import itertools

import numpy as np
import pytest

from ictus.config.search.free_decisions import decision_values, free_keys
from ictus.evaluation.accumulator import compute_metrics
from ictus.evaluation.decision.tuning import choose_rule
from ictus.evaluation.fold_predictions import apply_rule, label_scores
from ictus.evaluation.metrics import average
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.decision.best_decision import DecisionSearch, ValidationScores
from ictus.trial.record import Trial

TAU = "decision.tau=range(1,4)"
THRESHOLD = "decision.threshold=0.3,0.4,0.5,0.6,0.7"


class Network:
    """Noisy scores on a launch's validation sets, in place of a trained network's."""

    def __init__(self, launch, seed):
        self.plan, rng = launch.plan, np.random.default_rng(seed)
        self.data = DataPreparer(launch.project).prepare(launch.config())
        self.trial = Trial(number=seed, free_keys=free_keys(self.plan))
        self.folds = []
        for fold in self.data.split.folds:
            labels = self.data.windows.labels[fold.val.rows]
            logits = labels[:, None] - 0.5 + rng.normal(size=(len(labels), 3))
            seizure = 1 / (1 + np.exp(-logits))
            scores = np.stack([1 - seizure, seizure], -1).astype(np.float32)
            self.folds.append(ValidationScores(fold.name, fold.val.rows, scores.copy))

    def best(self, taken=()):
        return DecisionSearch(self.plan, self.trial, self.data, [self.folds], taken).run().overrides

    def losses(self, overrides):
        decision, windows = self.plan.points[0].typed(overrides).decision, self.data.windows
        predictions = []
        for fold in self.folds:
            rows, scored = label_scores(windows, fold.rows, fold.load(), pool=False)
            predictions.append(apply_rule(fold.fold, rows, scored, choose_rule(scored, decision)))
        metrics = average(compute_metrics(windows, predictions, events=True).values())
        return self.plan.losses({f"val/{name}": value for name, value in metrics.items()})

    def all_losses(self):
        values = decision_values(self.plan, 0)
        points = itertools.product(*values.values())
        return sorted(self.losses(dict(zip(values, point, strict=True))) for point in points)


@pytest.mark.parametrize(
    "text",
    [
        f"{THRESHOLD} {TAU} decision.smoothing=1,3 search.metric=val/f1",
        f"{TAU} {THRESHOLD} split.folds=3",
        f"{TAU} decision.min_duration_s=0,2,4 search.metric=val/f1",
        f"{THRESHOLD} search.metric=val/precision",
        f"{TAU} {THRESHOLD} search.metric=val/detection_delay_s",
    ],
)
def test_the_best_decision_is_found(begin, text):
    launch = begin(f"model.dropout=0.1,0.2 {text}")
    for network in (Network(launch, seed) for seed in range(2)):
        losses = network.all_losses()
        assert network.losses(network.best()) == losses[0] != losses[-1]
    assert network.losses(network.best(taken=[network.best()])) == losses[1]


def test_with_two_objectives_decisions_are_not_dominated_and_spread_along_the_front(begin):
    objectives = "search.metric=[val/sensitivity,val/specificity]"
    network = Network(begin(f"model.dropout=0.1,0.2 {TAU} {THRESHOLD} {objectives}"), 0)
    every, found = network.all_losses(), set()
    for network.trial.number in range(6):
        found.add(mine := network.losses(network.best()))
        assert not any(other != mine and np.less_equal(other, mine).all() for other in every)
    assert len(found) > 2


def test_a_continuous_range_is_tried_at_round_numbers(begin):
    plan = begin("model.dropout=0.1,0.2 decision.threshold=interval(0.055,0.95)").plan
    expected = [0.055, *(hundredths / 100 for hundredths in range(6, 96))]
    assert decision_values(plan, 0) == {"decision.threshold": expected}


def test_an_interval_of_whole_taus_holds_whole_numbers(begin):
    plan = begin("model.dropout=0.1,0.2 decision.tau=interval(1,3)").plan
    assert decision_values(plan, 0) == {"decision.tau": [1, 2, 3]}


def test_a_search_over_decisions_alone_draws_them(begin):
    assert free_keys(begin("search=decision").plan) == []
