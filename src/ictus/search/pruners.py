"""Decide whether a trial should stop, by asking an Optuna pruner.

A pruner never sees the real study. It sees a copy in memory that holds the trials of earlier
rounds, in order, so a round that is replayed after a kill is pruned just as it was before.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.pruners import BasePruner, HyperbandPruner, PercentilePruner, SuccessiveHalvingPruner
from optuna.storages import InMemoryStorage
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ictus.base.errors import IctusError
from ictus.config.plan import Plan
from ictus.plugins.targets import failing_as, instantiate, refusing
from ictus.search.space import Space
from ictus.search.study import directions_of, to_frozen_trial
from ictus.trial.record import CURVE_STEPS, Trial

_STARTUP_TRIALS = 4
"""The forecast, median and percentile pruners wait until so many trials are complete."""
_LEADERS = 3


class ForecastPruner(BasePruner):
    """Stops a trial if even an optimistic forecast of its final score is not among the best.

    The forecast is the trial's current score, plus what complete trials gained from the same step
    to their end: their mean gain, and 1.5 standard deviations more. So it prunes early where curves
    predict the result, and holds back where they do not.

    Args:
        leaders: A trial goes on as long as its forecast reaches so many best complete trials.
    """

    _DEVIATIONS = 1.5
    LAST_STEP = 7
    """Stopping later would save too little to be worth the trial's result."""

    def __init__(self, leaders: int = _LEADERS) -> None:
        self.leaders = leaders

    def prune(self, study: optuna.Study, trial: FrozenTrial) -> bool:
        """Return whether `trial` should stop at its last step."""
        step = trial.last_step
        if step is None or step > self.LAST_STEP:
            return False
        sign = 1 if study.direction == StudyDirection.MAXIMIZE else -1
        complete = study.get_trials(deepcopy=False, states=(TrialState.COMPLETE,))
        gains = [
            sign * (other.values[0] - other.intermediate_values[step])
            for other in complete
            if step in other.intermediate_values
        ]
        if len(gains) < max(_STARTUP_TRIALS, self.leaders):
            return False
        bar = sorted(sign * other.values[0] for other in complete)[-self.leaders]
        hoped_gain = np.mean(gains) + self._DEVIATIONS * np.std(gains, ddof=1)
        return bool(sign * trial.intermediate_values[step] + hoped_gain < bar)


_BUILT_IN: dict[str, tuple[range, Callable[[], BasePruner]]] = {
    "forecast": (range(2, ForecastPruner.LAST_STEP + 1), ForecastPruner),
    "median": (
        range(3, CURVE_STEPS),
        lambda: PercentilePruner(50.0, n_startup_trials=_STARTUP_TRIALS),
    ),
    "percentile": (
        range(3, CURVE_STEPS),
        lambda: PercentilePruner(25.0, n_startup_trials=_STARTUP_TRIALS),
    ),
    "asha": (range(2, 9), lambda: SuccessiveHalvingPruner(min_resource=2, reduction_factor=2)),
    "hyperband": (
        range(2, 9),
        lambda: HyperbandPruner(min_resource=2, max_resource=10, reduction_factor=2),
    ),
}
"""By name, the steps at which each may stop a trial, and a function that builds it."""


def build_pruner(settings: str | Mapping[str, Any]) -> tuple[range, BasePruner]:
    """Return the steps at which `search.pruner` may stop a trial, and the pruner itself."""
    if isinstance(settings, str):
        steps, build = _BUILT_IN[settings]
        return steps, build()
    name = f"search.pruner._target_={settings['_target_']}"
    with refusing(), failing_as(f"{name} cannot be built"):
        pruner = instantiate("search", {"pruner": dict(settings)})["pruner"]
    if not isinstance(pruner, BasePruner):
        raise IctusError(
            f"{name} is not an Optuna pruner. Name a subclass of optuna.pruners.BasePruner, such "
            "as optuna.pruners.MedianPruner."
        )
    return range(1, CURVE_STEPS), pruner


class _PrunerStorage(InMemoryStorage):
    """Lists the trials that it is given. What a pruner notes goes to the current trial."""

    def __init__(self) -> None:
        super().__init__()
        self.ended: list[FrozenTrial] = []
        self.current: FrozenTrial

    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        return [trial for trial in self.ended if states is None or trial.state in states]

    def set_trial_system_attr(self, trial_id: int, key: str, value: Any) -> None:
        self.current.system_attrs[key] = value


class StudyPruner:
    """Compares the running trials of one study with those that it has been shown.

    Args:
        plan: The search's plan.
        settings: The value of `search.pruner`.
    """

    def __init__(self, plan: Plan, settings: str | Mapping[str, Any]) -> None:
        self.steps, self._pruner = build_pruner(settings)
        if isinstance(self._pruner, ForecastPruner):  # it must not prune a finalist either
            self._pruner.leaders = max(_LEADERS, plan.points[0].typed().search.confirm.finalists)
        self._plan, self._space = plan, Space(plan)
        self._storage = _PrunerStorage()
        self._study = optuna.create_study(
            storage=self._storage,
            study_name=f"seed-{plan.base['seed']}",  # Hyperband draws its brackets from the name
            pruner=self._pruner,
            directions=directions_of(plan),
        )
        self._shown: set[int] = set()
        # Successive halving notes each rung on the trial, so it must see every step in turn.
        self._takes_notes = not isinstance(self._pruner, ForecastPruner | PercentilePruner)

    def compare_with(self, trials: Sequence[Trial]) -> None:
        """Add those of `trials` that have ended, and were not added before."""
        for trial in trials:
            if trial.state == "running" or trial.number in self._shown:
                continue
            frozen = to_frozen_trial(self._plan, self._space, trial)
            frozen.number = trial.number
            if trial.curve and self._takes_notes:
                self.should_prune(trial, trial.curve)
                frozen.system_attrs = self._storage.current.system_attrs
            self._storage.ended.append(frozen)
            self._shown.add(trial.number)

    def should_prune(self, trial: Trial, curve: dict[int, float]) -> bool:
        """Show the pruner `curve` step by step, and return its answer at the last step."""
        running = trial.model_copy(update={"state": "running", "curve": {}})
        current = self._storage.current = to_frozen_trial(self._plan, self._space, running)
        current.number = trial.number
        steps, answer = sorted(curve), False
        replayed = steps if self._takes_notes else steps[-1:]
        with refusing(), failing_as("search.pruner failed"):
            for last in replayed:
                current.intermediate_values = {step: curve[step] for step in steps if step <= last}
                answer = bool(self._pruner.prune(self._study, current))
        return answer
