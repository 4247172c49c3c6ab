"""Run a search with made-up scores in place of training."""

import random

from ictus.base.quiet import quiet
from ictus.search.storage import open_storage
from ictus.search.study import Study
from ictus.trial.record import Trial


def proposals(launch, score=None, *, reopen=False):
    """Fill the launch with trials. With `reopen`, each comes from a new study, as after a kill."""
    plan, trials, study = launch.plan, launch.trials(), None
    with quiet("optuna"):
        for number in range(len(trials), plan.total):
            if reopen or not study:
                study = Study(plan, launch.config(), None, open_storage(launch.folder, None))
                study.catch_up(trials, set())
            study.propose(trial := Trial(number=number), trials, plan)
            rng = random.Random(number)
            trial.state = "complete"
            trial.metrics = {name: rng.random() for name in plan.objectives}
            if score:
                trial.metrics[plan.metric] = score(trial.overrides)
            study.tell(number, trial)
            launch.save_trial(trial)
            trials.append(trial)
    return trials
