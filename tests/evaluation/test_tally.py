import io
import tracemalloc

import numpy as np
import pytest

from ictus.evaluation.accumulator import MetricAccumulator
from ictus.evaluation.fold_predictions import apply_rule, prepare
from ictus.evaluation.summary import MetricSummary, summarize_metrics
from ictus.evaluation.vote import Rule
from tests.made import recording, windows_of


def outcome(windows, name, rng, channels):
    chosen = np.flatnonzero(rng.random(len(windows.offsets) - 1) < 0.6)
    rows = np.flatnonzero(np.isin(windows.recording, [0, *chosen]))
    odds = rng.integers(1, 9, (len(rows), channels, len(windows.classes)))  # with many ties
    scores = (odds / odds.sum(2, keepdims=True)).astype(np.float32)
    rule = Rule(tau=1, threshold=0.6, smoothing=2)
    return apply_rule(name, *prepare(windows, rows, scores, pool=False), rule)


@pytest.mark.parametrize("seed", range(16))
def test_it_gives_the_scorecard_of_all_the_outcomes(seed):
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
    expected, found, tally = (
        MetricSummary(),
        MetricSummary(),
        MetricAccumulator(windows, io.BytesIO(), events=events),
    )
    summarize_metrics(expected, windows, outcomes, "val", events=events)
    for own in outcomes:
        tally.add(own)
    tally.fill(found, "val")
    assert bool(found.corpora) == pooled
    assert found.model_dump_json() == expected.model_dump_json()


def test_what_it_holds_does_not_grow_with_the_hours(tmp_path):
    def held(seconds):
        windows = windows_of(recording(f"r{n}", f"p{n}", seconds) for n in range(4))
        rng = np.random.default_rng(0)
        with (tmp_path / "shelf").open("w+b") as shelf:
            MetricAccumulator(windows, shelf, events=False).add(outcome(windows, "warm", rng, 4))
            tally = MetricAccumulator(windows, shelf, events=False)
            tracemalloc.start()
            for fold in range(10):
                tally.add(outcome(windows, f"fold{fold}", rng, 4))
            size = tracemalloc.get_traced_memory()[0]
            tracemalloc.stop()
        return size

    assert held(10_000) < 1.5 * held(100)
