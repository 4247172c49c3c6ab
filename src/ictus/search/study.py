"""One Optuna study, driven by ask and tell so that every step can be taken again after a kill."""

from collections.abc import Sequence
from typing import Literal

import optuna
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from ictus.base.hashing import derive_seed
from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.evaluation.metrics import lower_is_better
from ictus.search.memory import remembered
from ictus.search.pacing import results_needed
from ictus.search.proposing import NEVER, Proposer
from ictus.search.space import Space, identity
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
        self._plan, self._storage, self._space = plan, storage, Space.of(plan)
        search = config.search
        self._random = search.sampler == "random"
        name = "/".join(filter(None, [plan.name, plan.id, fold]))
        self._study = optuna.create_study(
            storage=storage,
            study_name=name,
            direction=direction_of(plan),
            load_if_exists=True,
        )
        self._id = storage.get_study_id_from_name(name)
        self._proposer = Proposer(self._study, self._space, derive_seed(config.seed, fold))
        self._tried: set[str] = set()
        self._known = 0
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

    def propose(self, trial: Trial, earlier: Sequence[Trial], plan: Plan) -> None:
        """Give `trial` its parameters. One asked for but never stored is taken up again."""
        index = len(earlier)
        try:
            asked = self._trial_id(index)
        except KeyError:
            self._study.ask()
            asked = self._trial_id(index)
        held = self._storage.get_trial(asked)
        past, startup = self._study, NEVER if self._random else results_needed(plan, index)
        if plan.flags.avoids_repeated_points:
            past = remembered(self._study, self._storage, startup)
            self._tried.update(identity(other.overrides) for other in earlier[self._known :])
            self._known = index
        given = (plan.starts[index] if index < len(plan.starts) else {}) | held.params
        draw = self._proposer.propose(held, given, self._tried, startup, past)
        trial.params, trial.overrides = draw
        trial.point = self._space.point_of(trial.overrides)
        for name, kind in self._space.distributions(trial.params).items():
            if name not in held.params:
                value = kind.to_internal_repr(trial.params[name])
                self._storage.set_trial_param(asked, name, value, kind)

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
