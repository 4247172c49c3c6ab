"""Limit the trials that TPE learns from. With all of them, each proposal would cost ever more."""

from collections.abc import Container
from typing import Any, cast

import optuna
from optuna.storages import BaseStorage
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ictus.launch.pareto import pareto_front

_BEST = 25
"""TPE never counts more than so many trials among the good ones."""
_LATEST = 225
_WITH_RESULT = (TrialState.COMPLETE, TrialState.PRUNED)


def bounded_history(study: optuna.Study, storage: BaseStorage, startup: int) -> optuna.Study:
    """Return a view of the study with only its best trials and its latest, for a sampler.

    With several objectives, the best trials are the Pareto front. Once `startup` trials have a
    result, so many of those in the view have one too.
    """
    trials = study.get_trials(deepcopy=False)
    latest = max(_LATEST, startup)
    if len(trials) <= _BEST + latest:
        return study
    signs = [-1 if direction == StudyDirection.MAXIMIZE else 1 for direction in study.directions]
    losses = {
        trial.number: tuple(sign * value for sign, value in zip(signs, trial.values, strict=True))
        for trial in trials
        if trial.state == TrialState.COMPLETE
    }
    if len(signs) == 1:
        best = set(sorted(losses, key=losses.__getitem__)[:_BEST])
    else:
        best = set(pareto_front(losses)[:_LATEST])
    ended = [t.number for t in trials if t.state in _WITH_RESULT and t.number not in best]
    running = [trial.number for trial in trials if trial.state == TrialState.RUNNING]
    kept = [trials[number] for number in sorted([*best, *ended[-latest:], *running])]
    return optuna.Study(study.study_name, cast(BaseStorage, _StorageView(storage, kept)))


class _StorageView:
    """A storage that lists only some of its trials."""

    def __init__(self, storage: BaseStorage, trials: list[FrozenTrial]) -> None:
        self._storage, self._trials = storage, trials

    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        return [trial for trial in self._trials if states is None or trial.state in states]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._storage, name)
