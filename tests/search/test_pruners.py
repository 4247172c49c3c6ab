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


@pytest.mark.parametrize("settings", ["median", "percentile", "asha", "hyperband", PATIENT])
def test_a_pruner_that_is_rebuilt_for_each_trial_agrees_with_optuna(settings, tmp_path):
    plan, rng = make_plan("sweep", ["batch_size=8,16"], None, tmp_path), random.Random(0)
    trials = []
    with quiet("optuna"):
        first_step, pruner = build_pruner(settings)
        study = optuna.create_study(study_name="seed-0", direction="maximize", pruner=pruner)
        for number in range(16):
            ours = StudyPruner(plan, settings)
            ours.compare_with(trials)
            theirs, trial = study.ask(), Trial(number=number, state="complete")
            level = rng.random()
            for step in range(first_step, 10):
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
