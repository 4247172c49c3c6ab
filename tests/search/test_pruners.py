"""A pruner answers from the trials' records as it would inside an ordinary Optuna study."""

import random

import optuna
import pytest

from ictus.base.quiet import quiet
from ictus.config.planning import make_plan
from ictus.search.pruners import StudyPruner, build_pruner
from ictus.trial.record import Trial

PATIENT = {
    "_target_": "optuna.pruners.PatientPruner",
    "wrapped_pruner": {"_target_": "optuna.pruners.MedianPruner"},
    "patience": 1,
}


@pytest.mark.parametrize("settings", ["forecast", "median", "asha", "hyperband", PATIENT])
def test_a_pruner_that_is_rebuilt_for_each_trial_agrees_with_optuna(settings, tmp_path):
    plan, rng = make_plan("sweep", ["batch_size=8,16"], None, tmp_path), random.Random(0)
    trials = []
    with quiet("optuna"):
        steps, pruner = build_pruner(settings)
        study = optuna.create_study(study_name="seed-0", direction="maximize", pruner=pruner)
        for number in range(16):
            ours = StudyPruner(plan, settings)
            ours.compare_with(trials)
            theirs, trial = study.ask(), Trial(number=number, state="complete")
            level = rng.random()
            for step in steps:
                trial.curve[step] = level + rng.gauss(0, 0.1)
                theirs.report(trial.curve[step], step)
                stops = theirs.should_prune()
                assert ours.should_prune(trial, trial.curve) == stops
                if stops:
                    trial.state = "pruned"
                    study.tell(theirs, state=optuna.trial.TrialState.PRUNED)
                    break
            else:
                trial.metrics[plan.metric] = level
                study.tell(theirs, level)
            trials.append(trial)
    assert {trial.state for trial in trials} == {"complete", "pruned"}


@pytest.mark.parametrize("metric", ["val/f1", "val/false_alarms_per_day"])
@pytest.mark.parametrize(("gains", "stops"), [((0.1,) * 4, True), ((0, 0.3, 0, 0.3), False)])
def test_a_laggard_stops_only_where_curves_have_predicted_results(metric, gains, stops, tmp_path):
    plan = make_plan("sweep", ["batch_size=8,16", f"search.metric={metric}"], None, tmp_path)
    sign = -1 if plan.lower_is_better(metric) else 1
    pruner = StudyPruner(plan, "forecast")
    pruner.compare_with(
        [
            Trial(number=n, state="complete", curve={3: sign * 0.5}, metrics={metric: sign * final})
            for n, final in enumerate(0.5 + gain for gain in gains)
        ]
    )
    assert pruner.should_prune(Trial(number=4), {3: sign * 0.4}) == stops
    assert not pruner.should_prune(Trial(number=4), {3: sign * 0.55})
