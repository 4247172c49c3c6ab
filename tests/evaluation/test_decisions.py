import itertools

import numpy as np
import pytest
from sklearn import metrics as sk

from ictus.evaluation.accumulator import compute_metrics, summarize_metrics
from ictus.evaluation.decision.tuning import THRESHOLDS, WindowScores, choose_rule
from ictus.evaluation.decision.vote import DecisionSettings, Rule, decide, smooth
from ictus.evaluation.fold_predictions import apply_rule, label_scores
from ictus.evaluation.metrics import average, confusion, confusion_metrics, ranking_metrics
from ictus.evaluation.summary import MetricSummary
from tests.made import recording, windows_of

PLAIN = Rule(tau=1, threshold=0.5, smoothing=1)


def binary(seizure):
    seizure = np.array(seizure, np.float32)
    return np.stack([1 - seizure, seizure], -1)


@pytest.mark.parametrize(("tau", "expected"), [(1, [1, 1, 0]), (2, [1, 0, 0]), (3, [0, 0, 0])])
def test_at_least_tau_channels(tau, expected):
    scores = binary([[0.9, 0.5, 0.1], [0.1, 0.2, 0.8], [0.4, 0.4, 0.4]])
    assert (
        decide(
            scores, np.ones(3, bool), Rule(tau=tau, threshold=0.5, smoothing=1), 1
        ).predicted.tolist()
        == expected
    )


def test_smoothing_uses_only_the_past_of_the_same_run():
    starts = np.array([1, 0, 0, 1, 0], bool)
    assert smooth(binary([[1], [0], [0], [1], [0]]), starts, 2)[:, 0, 1].tolist() == [
        1,
        0.5,
        0,
        1,
        0.5,
    ]


@pytest.mark.parametrize("classes", [2, 3])
def test_metrics_agree_with_scikit_learn(classes):
    rng = np.random.default_rng(classes)
    scores, truth = (
        rng.dirichlet([1] * classes, (200, 1)).astype("f4"),
        rng.integers(classes, size=200),
    )
    seizure, called = classes - 1, scores[:, 0].argmax(1)
    area = sk.roc_auc_score(
        truth, scores[:, 0, 1] if classes == 2 else scores[:, 0], multi_class="ovr"
    )
    decided = decide(scores, np.ones(200, bool), PLAIN, seizure)
    found = confusion_metrics(confusion(truth, decided.predicted, classes), seizure)
    found |= ranking_metrics(truth, decided.vote if classes == 2 else scores[:, 0], seizure)
    assert found == pytest.approx(
        {
            "accuracy": sk.accuracy_score(truth, called),
            "f1": sk.f1_score(truth, called, average="binary" if classes == 2 else "macro"),
            "balanced_accuracy": sk.balanced_accuracy_score(truth, called),
            "sensitivity": sk.recall_score(truth == seizure, called == seizure),
            "specificity": sk.recall_score(truth != seizure, called != seizure),
            "precision": sk.precision_score(truth == seizure, called == seizure),
            "auroc": area,
            "auprc": sk.average_precision_score(
                truth, scores[:, 0, 1] if classes == 2 else scores[:, 0]
            ),
        }
    )


@pytest.mark.parametrize("metric", ["f1", "balanced_accuracy"])
def test_auto_finds_the_best_rule_of_all(metric):
    rng = np.random.default_rng(0)
    truth, patient = rng.integers(2, size=120), np.repeat([0, 1], [30, 90])
    scored = WindowScores(
        binary(0.2 * truth[:, None] + 0.8 * rng.random((120, 4))),
        truth,
        patient,
        np.ones(120, bool),
        1,
    )

    def value(rule):
        called = decide(scored.scores, scored.run_starts, rule, 1).predicted
        return np.mean(
            [
                getattr(sk, f"{metric}_score")(truth[patient == p], called[patient == p])
                for p in (0, 1)
            ]
        )

    best = max(
        value(Rule(tau=t, threshold=h, smoothing=1))
        for t, h in itertools.product(range(1, 5), THRESHOLDS)
    )
    assert value(
        choose_rule(scored, DecisionSettings(threshold="auto", metric=metric))
    ) == pytest.approx(best)


def test_patients_are_pooled_over_folds_and_then_weigh_the_same():
    made = [
        recording("a", "big", 400, [(100, 50)]),
        recording("b", "big", 400, [(100, 50)]),
        recording("c", "small"),
    ]
    windows = windows_of(made)
    said = windows.labels * (windows.recording == 0)  # finds one of the three seizures
    said[700:710] = 1  # and raises one false alarm
    outcomes = [
        apply_rule(
            str(i), *label_scores(windows, rows, binary(said[rows, None]), pool=False), PLAIN
        )
        for i, rows in enumerate(np.split(np.arange(840), [400]))
    ]
    units = compute_metrics(windows, outcomes, events=True)
    assert average(units.values())["sensitivity"] == pytest.approx((0.5 + 0) / 2)
    assert units["big"]["event_sensitivity"] == units["big"]["event_precision"] == 0.5
    assert units["big"]["false_alarms_per_day"] == pytest.approx(86400 / 800)
    summary = MetricSummary()
    summarize_metrics(summary, windows, outcomes, "test", events=False)
    assert summary.constant["test/f1"] == pytest.approx((200 / 900 + 20 / 50) / 2)
    assert summary.constant["test/accuracy"] == pytest.approx((700 / 800 + 30 / 40) / 2)
    assert summary.constant["test/auprc"] == pytest.approx((100 / 800 + 10 / 40) / 2)
    always, never = (summary.baselines[f"{word} seizure"] for word in ("always", "never"))
    assert (always["test/sensitivity"], always["test/specificity"]) == (1, 0)
    assert (never["test/sensitivity"], never["test/specificity"]) == (0, 1)
