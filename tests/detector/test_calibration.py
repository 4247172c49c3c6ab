"""One threshold from all folds' validation scores, without any fold's test recordings."""

import numpy as np
import pytest

from ictus.evaluation.decision.vote import DecisionSettings
from ictus.evaluation.fold_predictions import label_scores
from ictus.trial.decision.calibration import ValidationScores, fold_rule
from tests.detector.untrained import prepared

POOLED = DecisionSettings(threshold="auto", calibration="pooled")


@pytest.fixture(scope="module")
def data():
    return prepared("dataset.cohort_size=8 split=by_patient split.folds=4 model=logistic")[1]


def threshold_of(data, decision, score):
    """The first fold's threshold, when each fold gives `score(fold, rows, labels)`."""
    folds = []
    for fold in data.split.folds:
        rows = fold.val.rows
        seizure = score(fold, rows, data.windows.labels[rows]).astype(np.float32)
        scores = np.stack([1 - seizure, seizure], 1)[:, None]
        folds.append(ValidationScores(fold.name, rows, lambda scores=scores: scores))
    scored = label_scores(data.windows, folds[0].rows, folds[0].load(), pool=False)[1]
    return fold_rule(data, decision, folds[0].fold, scored, folds).threshold


def test_the_other_folds_count_only_when_pooled(data):
    def score(fold, rows, labels):
        return np.where(labels, 0.93, 0.1 if fold is data.split.folds[0] else 0.82)

    assert threshold_of(data, DecisionSettings(threshold="auto"), score) == 0.5
    assert threshold_of(data, POOLED, score) == 0.85


def test_no_recording_that_a_fold_tests_helps_to_choose_its_threshold(data):
    tested = data.split.folds[0].test.rows
    assert any(np.isin(fold.val.rows, tested).any() for fold in data.split.folds)

    def score(fold, rows, labels):
        return np.where(labels, 0.93, np.where(np.isin(rows, tested), 0.82, 0.1))

    assert threshold_of(data, POOLED, score) == 0.5
