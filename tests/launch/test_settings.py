"""Grid rows that differ only in `seed` and `split.seed` are one setting."""

import pytest

from ictus.config.planning import make_plan
from ictus.launch.settings import settings_of
from ictus.trial.record import Trial


def settings(tmp_path, text, scores):
    plan = make_plan("grid", text.split(), None, tmp_path)
    trials = [
        Trial(number=n, point=n, params=point.params, state="failed")
        if score is None
        else Trial(number=n, params=point.params, state="complete", metrics={plan.metric: score})
        for n, (point, score) in enumerate(zip(plan.points, scores, strict=True))
    ]
    return settings_of(plan, trials), plan.metric


def test_the_best_mean_wins_by_its_first_seed_and_not_the_luckiest_row(tmp_path):
    (best, other), metric = settings(tmp_path, "seed=3,1 batch_size=8,16", [0.9, 0.7, 0.5, 0.8])
    assert (best.first.number, best.varying) == (1, {"batch_size": 16})
    assert best.metrics == pytest.approx({metric: 0.75, f"{metric}_sd": 0.1 / 2**0.5})
    assert other.text(metric) == "0.7000 ± 0.2828 (2 seeds)"


def test_a_failed_seed_is_owned_up_to(tmp_path):
    (only,), metric = settings(tmp_path, "seed=0,1", [None, 0.8])
    assert (only.first.number, only.text(metric)) == (1, "0.8000 (1 of 2 seeds)")


def test_the_luckiest_split_does_not_win_either(tmp_path):
    found, metric = settings(tmp_path, "split.seed=0,1 batch_size=8,16", [0.9, 0.7, 0.5, 0.8])
    assert [setting.varying for setting in found] == [{"batch_size": 16}, {"batch_size": 8}]
    assert found[1].text(metric) == "0.7000 ± 0.2828 (2 seeds)"


def test_rows_of_other_grids_stand_alone(tmp_path):
    found, metric = settings(tmp_path, "batch_size=8,16", [0.6, 0.8])
    assert [setting.text(metric) for setting in found] == ["0.8000", "0.6000"]
