"""The trials that TPE learns from. With all of them, each proposal would cost ever more."""

from collections.abc import Container
from typing import Any, cast

import optuna
from optuna.storages import BaseStorage
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

_BEST = 25
"""As many as TPE ever counts among the good ones."""
_LATEST = 225
_RESULTS = (TrialState.COMPLETE, TrialState.PRUNED)


def remembered(study: optuna.Study, storage: BaseStorage, startup: int) -> optuna.Study:
    """The study as it stands, with only its best trials and its latest. Only for a sampler.

    Once `startup` trials have a result, so many of those kept have one too.
    """
    trials = study.get_trials(deepcopy=False)
    latest = max(_LATEST, startup)
    if len(trials) <= _BEST + latest:
        return study
    sign = -1 if study.direction == StudyDirection.MAXIMIZE else 1
    complete = (trial for trial in trials if trial.state == TrialState.COMPLETE)
    best = {t.number for t in sorted(complete, key=lambda t: sign * (t.value or 0.0))[:_BEST]}
    ended = [t.number for t in trials if t.state in _RESULTS and t.number not in best]
    running = [trial.number for trial in trials if trial.state == TrialState.RUNNING]
    kept = [trials[number] for number in sorted([*best, *ended[-latest:], *running])]
    return optuna.Study(study.study_name, cast(BaseStorage, _Excerpt(storage, kept)))


class _Excerpt:
    """A storage that lists only some of its trials."""

    def __init__(self, storage: BaseStorage, trials: list[FrozenTrial]) -> None:
        self._storage, self._trials = storage, trials

    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        return [trial for trial in self._trials if states is None or trial.state in states]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._storage, name)
