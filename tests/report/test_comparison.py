import json

import numpy as np
import pytest
from scipy import stats

from tests.harness import TINY, Project

SMALL = f"{TINY} model=logistic"


@pytest.fixture(scope="module")
def grids(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("grids") / "project")
    six = "dataset.cohort_size=6 split.folds=2"
    project.ok(f"train -m name=rates {SMALL} {six} finetune.lr=0.0001,0.03 seed=0,1")
    project.ok(f"train name=alone {SMALL} {six} finetune.lr=0.0001")
    return project


def compared(project, names):
    return json.loads(project.ok(f"compare {names} --metric auroc --json").out)


def by_patient(trials):
    return np.mean([[t.units[p]["test/auroc"] for p in sorted(t.units)] for t in trials], 0)


def test_a_grids_settings_are_paired_by_patient_with_their_seeds_averaged(grids):
    trials = grids.launch("rates").trials()
    slow, quick = by_patient(trials[:2]), by_patient(trials[2:])
    comparison = compared(grids, "rates")
    (pair,) = comparison["pairs"]
    assert (pair["first"], pair["second"]) == tuple(
        f"finetune.lr={lr} (simulated)" for lr in (0.0001, 0.03)
    )
    assert (len(slow), pair["mean"]) == (6, pytest.approx(np.mean(slow - quick)))
    assert pair["t_p"] == pytest.approx(stats.ttest_rel(slow, quick).pvalue)
    assert "mean over that setting's seeds" in grids.ok("compare rates").out


def test_a_grids_winner_meets_another_launch_with_all_its_seeds(grids):
    best = grids.launch("rates").settings()[0].trials
    assert by_patient(best).mean() != by_patient(best[:1]).mean()
    method, _ = compared(grids, "rates alone")["sides"]
    assert method["mean"] == pytest.approx(by_patient(best).mean())


def test_what_has_nothing_to_pair_is_refused(grids):
    assert "It is one run" in grids.refused("compare alone")
    assert "different launches" in grids.refused("compare rates rates")
    assert "has no test/nothing for each patient" in grids.refused("compare rates --metric nothing")
    grids.ok(f"train -m name=seeds {SMALL} seed=0,1")
    assert "they are one setting" in grids.refused("compare seeds")


def test_only_settings_on_the_same_windows_are_paired_and_many_meet_the_best(project):
    thresholds = "decision.threshold=0.1,0.2,0.3,0.4,0.5,0.6,0.7"
    project.ok(f"train -m name=g {SMALL} window.seconds=1,2 {thresholds}")
    pairs, launch = compared(project, "g")["pairs"], project.launch("g")
    assert len(pairs) == 12
    for pair in pairs:
        assert pair["first"].split()[0] == pair["second"].split()[0]
    best = launch.ranked()[0].params
    label = "window.seconds={} decision.threshold={} (simulated)".format(*best.values())
    assert [pair["first"] for pair in pairs].count(label) == 6
    assert max(map(len, project.ok("compare g").out.splitlines())) < 140
