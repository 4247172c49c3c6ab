"""One Optuna study, driven by ask and tell so that every step can be taken again after a kill."""

from collections.abc import Sequence
from typing import Any, Literal

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler, TPESampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from ictus.base.hashing import derive_seed
from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.evaluation.metrics import lower_is_better
from ictus.search.space import Space
from ictus.search.storage import reporting_outages
from ictus.trial.record import Trial

_STATES = {
    "running": TrialState.RUNNING,
    "complete": TrialState.COMPLETE,
    "pruned": TrialState.PRUNED,
    "failed": TrialState.FAIL,
}
_PERCENTILES = {"median": 50.0, "percentile": 25.0}
_PRUNE_AFTER_TRIALS = 4


class _Repeatable(BaseSampler):
    """TPE, seeded anew for each draw by the trial's number and the parameter's name.

    One sampler rebuilt with the same seed after a resume would propose its first points again.
    """

    def __init__(self, seed: int, startup_trials: int) -> None:
        self._seed, self._startup_trials = seed, startup_trials
        self._spaces = TPESampler()

    def _tpe(self, *draw: object) -> TPESampler:
        return TPESampler(
            n_startup_trials=self._startup_trials, seed=derive_seed(self._seed, *draw)
        )

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return self._spaces.infer_relative_search_space(study, trial)

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return self._tpe(trial.number).sample_relative(study, trial, search_space)

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._tpe(trial.number, param_name).sample_independent(
            study, trial, param_name, param_distribution
        )


def direction_of(plan: Plan) -> Literal["minimize", "maximize"]:
    return "minimize" if lower_is_better(plan.metric) else "maximize"


def frozen(plan: Plan, space: Space, trial: Trial) -> FrozenTrial:
    """A stored trial in Optuna's terms."""
    return create_trial(
        state=_STATES[trial.state],
        value=trial.metrics[plan.metric] if trial.state == "complete" else None,
        params=trial.params,
        distributions=space.distributions(trial.params),
        intermediate_values=trial.curve,
    )


class Study:
    """Its trial `i` is the launch's `i`-th trial of the same fold."""

    def __init__(self, plan: Plan, config: Config, fold: str | None, storage: BaseStorage) -> None:
        self._plan, self._storage, self._space = plan, storage, Space(plan.space)
        search = config.search
        startup = search.startup_trials if search.sampler == "tpe" else 2**62
        name = "/".join(filter(None, [plan.name, plan.id, fold]))
        self._study = optuna.create_study(
            storage=storage,
            sampler=_Repeatable(derive_seed(config.seed, fold), startup),
            study_name=name,
            direction=direction_of(plan),
            load_if_exists=True,
        )
        self._id = storage.get_study_id_from_name(name)
        self._pruner = None
        if percentile := _PERCENTILES.get(search.pruner or "none"):
            self._pruner = optuna.pruners.PercentilePruner(
                percentile, n_startup_trials=_PRUNE_AFTER_TRIALS
            )

    @property
    def prunes(self) -> bool:
        return self._pruner is not None

    def catch_up(self, trials: Sequence[Trial], in_open_rounds: set[int]) -> None:
        """Fill a study that is new or behind, as after a change of `search.storage`."""
        known = self._study.get_trials(deepcopy=False)
        for index, trial in enumerate(trials):
            if index >= len(known):
                self._study.add_trial(frozen(self._plan, self._space, trial))
            elif trial.number not in in_open_rounds and not known[index].state.is_finished():
                self.tell(index, trial)

    def propose(self, index: int) -> tuple[dict[str, Any], dict[str, Any]]:
        """Parameters and overrides. A trial asked for but never stored is taken up again."""
        try:
            trial = self._attach(index)
        except KeyError:
            trial = self._study.ask()
        return self._space.draw(lambda name, distribution: _suggest(trial, name, distribution))

    @reporting_outages()
    def should_prune(self, curve: dict[int, float]) -> bool:
        """Judged on `curve` alone: steps stored before a kill would be from the trial's future."""
        trial = create_trial(state=TrialState.RUNNING, intermediate_values=curve)
        return self._pruner is not None and self._pruner.prune(self._study, trial)

    def tell(self, index: int, trial: Trial) -> None:
        if self._storage.get_trial(self._trial_id(index)).state.is_finished():
            return
        attached = self._attach(index)
        for step, value in trial.curve.items():
            attached.report(value, step)
        if trial.cause:
            attached.set_user_attr("cause", trial.cause)
        objective = trial.metrics[self._plan.metric] if trial.state == "complete" else None
        self._study.tell(attached, objective, _STATES[trial.state])

    def _trial_id(self, index: int) -> int:
        return self._storage.get_trial_id_from_study_id_trial_number(self._id, index)

    def _attach(self, index: int) -> optuna.Trial:
        return optuna.Trial(self._study, self._trial_id(index))


def _suggest(trial: optuna.Trial, name: str, kind: BaseDistribution) -> Any:
    if isinstance(kind, IntDistribution):
        return trial.suggest_int(name, kind.low, kind.high, step=kind.step, log=kind.log)
    if isinstance(kind, FloatDistribution):
        return trial.suggest_float(name, kind.low, kind.high, step=kind.step, log=kind.log)
    assert isinstance(kind, CategoricalDistribution)
    return trial.suggest_categorical(name, kind.choices)
