"""How much each searched parameter mattered, by Optuna's own measure."""

import optuna

from ictus.base.quiet import quiet
from ictus.config.plan import Plan
from ictus.search.space import Space
from ictus.search.study import direction_of, frozen
from ictus.trial.record import Trial

_FEWEST_TRIALS = 4


def parameter_importance(plan: Plan, trials: list[Trial]) -> dict[str, float]:
    """Empty if too few trials are complete, or all scored the same."""
    complete = [trial for trial in trials if trial.state == "complete"]
    if plan.kind != "search" or len(complete) < _FEWEST_TRIALS:
        return {}
    if len({trial.metrics[plan.metric] for trial in complete}) == 1:
        return {}
    space = Space.of(plan)
    with quiet("optuna"):
        study = optuna.create_study(direction=direction_of(plan))
        study.add_trials(frozen(plan, space, trial) for trial in complete)
        return optuna.importance.get_param_importances(study)
