import io
import tracemalloc

import numpy as np
import pytest
from sklearn import metrics as sk

from ictus.evaluation.accumulator import MetricAccumulator
from ictus.evaluation.decision.vote import Rule
from ictus.evaluation.fold_predictions import FoldPredictions, apply_rule, label_scores
from ictus.evaluation.summary import MetricSummary
from tests.made import recording, windows_of


def outcome(windows, name, rng, channels):
    chosen = np.flatnonzero(rng.random(len(windows.offsets) - 1) < 0.6)
    rows = np.flatnonzero(np.isin(windows.recording, [0, *chosen]))
    odds = rng.integers(1, 9, (len(rows), channels, len(windows.classes)))  # with many ties
    scores = (odds / odds.sum(2, keepdims=True)).astype(np.float32)
    rule = Rule(tau=1, threshold=0.6, smoothing=2)
    return apply_rule(name, *label_scores(windows, rows, scores, pool=False), rule)


@pytest.mark.parametrize("seed", range(16))
def test_each_unit_is_scored_on_its_windows_of_all_folds(seed):
    rng = np.random.default_rng(seed)
    named, pooled, events, voting = (bool(seed >> bit & 1) for bit in range(4))
    windows = windows_of(
        recording(
            f"r{n}",
            f"p{n // 2}" if named else None,
            events=((10, 10),) if n % 3 else (),
            corpus=f"c{n // 4}" if pooled else None,
        )
        for n in range(8)
    )
    outcomes = [outcome(windows, f"fold{9 - k}", rng, 3 if voting else 1) for k in range(3)]
    summary, accumulator = MetricSummary(), MetricAccumulator(windows, events=events)
    for fold in outcomes:
        accumulator.add(fold)
        alone = MetricAccumulator(windows, io.BytesIO(), events=events)
        alone.add(fold)
        assert accumulator.overall(fold.fold) == pytest.approx(alone.overall(), nan_ok=True)
    accumulator.fill(summary, "val")
    assert bool(summary.corpora) == pooled
    assert ("val/event_f1" in summary.metrics) == events
    units = {fold.fold: fold for fold in outcomes}
    if named:
        joined = FoldPredictions.join(outcomes)
        owner = windows.patient[joined.rows]
        units = {windows.patients[p]: joined.select(owner == p) for p in np.unique(owner)}
    assert summary.units.keys() == units.keys()
    for name, unit in units.items():
        truth, found = windows.labels[unit.rows], summary.units[name]
        assert found["val/accuracy"] == pytest.approx(np.mean(truth == unit.decisions.predicted))
        if not truth.any():
            assert not found.keys() & {"val/auroc", "val/auprc"}
            continue
        assert found["val/auroc"] == pytest.approx(sk.roc_auc_score(truth, unit.decisions.vote))
        assert found["val/auprc"] == pytest.approx(
            sk.average_precision_score(truth, unit.decisions.vote)
        )


def test_what_it_holds_does_not_grow_with_the_hours(tmp_path):
    def held(seconds):
        windows = windows_of(recording(f"r{n}", f"p{n}", seconds) for n in range(4))
        rng = np.random.default_rng(0)
        with (tmp_path / "spill").open("w+b") as spill:
            MetricAccumulator(windows, spill, events=False).add(outcome(windows, "warm", rng, 4))
            accumulator = MetricAccumulator(windows, spill, events=False)
            tracemalloc.start()
            for fold in range(10):
                accumulator.add(outcome(windows, f"fold{fold}", rng, 4))
            size = tracemalloc.get_traced_memory()[0]
            tracemalloc.stop()
        return size

    assert held(10_000) < 1.5 * held(100)
