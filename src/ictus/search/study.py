"""Drive one Optuna study by ask and tell, so that every step can be taken again after a kill."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from datetime import datetime
from typing import Any, Literal

import optuna
from optuna.distributions import BaseDistribution
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from ictus.base.hashing import derive_seed
from ictus.base.quiet import quiet
from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.config.search.free_decisions import decision_values, free_keys
from ictus.search.entries import contains, stretched_to, values_of
from ictus.search.memory import bounded_history
from ictus.search.pacing import results_needed
from ictus.search.proposing import ALWAYS_RANDOM, Proposer
from ictus.search.samplers import SamplerFactory
from ictus.search.space import Draw, Space, identity
from ictus.trial.record import Trial

_STATES = {
    "running": TrialState.RUNNING,
    "complete": TrialState.COMPLETE,
    "pruned": TrialState.PRUNED,
    "failed": TrialState.FAIL,
}
_SPACE_VERSION = "space_version"


def directions_of(plan: Plan) -> list[Literal["minimize", "maximize"]]:
    """Return Optuna's direction for each objective."""
    return ["minimize" if plan.lower_is_better(name) else "maximize" for name in plan.objectives]


def to_frozen_trial(plan: Plan, space: Space, trial: Trial) -> FrozenTrial:
    """Return a stored trial in Optuna's terms, as a trial of the search's current space."""
    parameters = _parameters(space, trial)
    frozen = create_trial(
        state=_STATES[trial.state],
        values=_objective_values(plan, trial),
        params={name: value for name, (value, _) in parameters.items()},
        distributions={name: distribution for name, (_, distribution) in parameters.items()},
        intermediate_values=trial.curve,
        user_attrs={"cause": trial.cause} if trial.cause else {},
    )
    if trial.ended_s:
        frozen.datetime_start = datetime.fromtimestamp(trial.started_s)
        frozen.datetime_complete = datetime.fromtimestamp(trial.ended_s)
    return frozen


class Study:
    """An Optuna study whose trial `i` is the launch's `i`-th trial of the same fold.

    Create it, and call its methods, under the launch's lock. If the search space has changed, the
    stored study is emptied, because Optuna allows a parameter only one set of choices. `catch_up`
    then fills it again from the launch folder.
    """

    def __init__(self, plan: Plan, config: Config, fold: str | None, storage: BaseStorage) -> None:
        self._plan, self._storage, self._space = plan, storage, Space(plan)
        self.space_version = len(plan.earlier_spaces)
        """How many times the space had been changed when this object was made."""
        name = "/".join(filter(None, [plan.name, plan.id, fold]))
        self._study = self._open(name)
        if self._study.user_attrs.get(_SPACE_VERSION, 0) != self.space_version:
            optuna.delete_study(study_name=name, storage=storage)
            self._study = self._open(name)
            self._study.set_user_attr(_SPACE_VERSION, self.space_version)
        if self._study.metric_names is None:
            with quiet():  # Optuna warns that this is experimental
                self._study.set_metric_names(plan.objectives)
        self._id = storage.get_study_id_from_name(name)
        self._free_keys, seed = free_keys(plan), derive_seed(config.seed, fold)
        drawn = Space(plan, without=self._free_keys)
        self._proposer = Proposer(self._study, drawn, self._free_keys, seed)
        self._counted = 0
        sampler = config.search.sampler
        self._is_random = sampler == "random"
        self._samplers = None
        if isinstance(sampler, dict):
            self._samplers = SamplerFactory(sampler, seed, config.search.startup_trials)

    def catch_up(self, trials: Sequence[Trial], in_open_rounds: set[int]) -> None:
        """Fill a study that is new or behind, as after a change of `search.storage`."""
        known = self._study.get_trials(deepcopy=False)
        for index, trial in enumerate(trials):
            if index >= len(known):
                self._study.add_trial(to_frozen_trial(self._plan, self._space, trial))
            elif trial.number not in in_open_rounds and not known[index].state.is_finished():
                self.tell(index, trial)

    def propose(self, trial: Trial, earlier: Sequence[Trial], plan: Plan) -> None:
        """Give `trial` its parameters. One that was asked for but never stored is taken up again.

        Args:
            trial: The new trial.
            earlier: All earlier trials of this study.
            plan: The launch's plan as it is now, since `search.workers` may have changed.
        """
        index = len(earlier)
        if plan.flags.avoids_repeated_points:
            for other in earlier[self._counted :]:
                drawn = {k: v for k, v in other.overrides.items() if k not in self._free_keys}
                self._proposer.uses[identity(drawn)] += 1
            self._counted = index
        start = plan.starts[index] if index < len(plan.starts) else {}
        trial.params, trial.overrides = self._draw(index, start, plan)
        trial.point = self._space.point_of(trial.overrides)
        self._note_free_keys(trial, start)
        self._store_parameters(index, trial)

    def note_decision(self, trial: Trial) -> None:
        """Add the values that were chosen for a trial's free keys to its parameters."""
        for name, (value, _) in self._space.parameters(trial.overrides).items():
            if name.partition(" ")[0] in trial.free_keys:
                trial.params = trial.params | {name: value}

    def tell(self, index: int, trial: Trial) -> None:
        """Tell the study how its trial `index` ended, unless it knows already."""
        trial_id = self._trial_id(index)
        held = self._storage.get_trial(trial_id)
        if held.state.is_finished():
            return
        self._store_parameters(index, trial)
        for step, value in trial.curve.items():
            self._storage.set_trial_intermediate_value(trial_id, step, value)
        if trial.cause:
            self._storage.set_trial_user_attr(trial_id, "cause", trial.cause)
        with self._samplers.sampler_for(index) if self._samplers else nullcontext() as sampler:
            self._study.sampler = sampler or self._study.sampler
            self._study.tell(index, _objective_values(self._plan, trial), _STATES[trial.state])

    def _open(self, name: str) -> optuna.Study:
        study = optuna.create_study(
            storage=self._storage,
            study_name=name,
            directions=directions_of(self._plan),
            load_if_exists=True,
        )
        # A sampler that has run out of points calls this, and it raises outside `optimize`.
        study.stop = lambda: None  # type: ignore[method-assign]
        return study

    def _draw(self, index: int, start: Mapping[str, Any], plan: Plan) -> Draw:
        if self._samplers:
            with self._samplers.sampler_for(index) as sampler:
                self._study.sampler = sampler
                held = self._ask(index)
                return self._proposer.propose_by(sampler, held, {**start, **held.params})
        held = self._ask(index)
        startup = ALWAYS_RANDOM if self._is_random else results_needed(plan, index)
        history = self._study
        if plan.flags.avoids_repeated_points:
            history = bounded_history(self._study, self._storage, startup)
        return self._proposer.propose_by_tpe(held, {**start, **held.params}, startup, history)

    def _ask(self, index: int) -> FrozenTrial:
        """Start the study's trial `index`, or take it up again. Both call `before_trial`."""
        try:
            optuna.Trial(self._study, self._trial_id(index))
        except KeyError:
            self._study.ask()
        return self._storage.get_trial(self._trial_id(index))

    def _note_free_keys(self, trial: Trial, start: Mapping[str, Any]) -> None:
        """List the keys to choose after training. One that `search.start_from` sets stays set."""

        def suggest(name: str, distribution: BaseDistribution) -> Any:
            value = (dict(start) | trial.params).get(name)
            return value if contains(distribution, value) else next(values_of(distribution))

        params, overrides = self._space.draw(suggest)
        for key in decision_values(self._plan, trial.point):
            name = next(name for name in params if name.partition(" ")[0] == key)
            if name in start and start[name] == params[name]:
                trial.params[name], trial.overrides[key] = params[name], overrides[key]
            else:
                trial.free_keys = [*trial.free_keys, key]

    def _store_parameters(self, index: int, trial: Trial) -> None:
        trial_id = self._trial_id(index)
        held = self._storage.get_trial(trial_id).params
        for name, (value, distribution) in _parameters(self._space, trial).items():
            if name not in held:
                internal = distribution.to_internal_repr(value)
                self._storage.set_trial_param(trial_id, name, internal, distribution)

    def _trial_id(self, index: int) -> int:
        return self._storage.get_trial_id_from_study_id_trial_number(self._id, index)


def _parameters(space: Space, trial: Trial) -> dict[str, tuple[Any, BaseDistribution]]:
    """Return a trial's parameters. A choice that has been taken out of the space is left out."""
    parameters = {}
    for name, (value, distribution) in space.parameters(trial.overrides).items():
        if stretched := stretched_to(distribution, value):
            parameters[name] = value, stretched
    return parameters


def _objective_values(plan: Plan, trial: Trial) -> list[float] | None:
    if trial.state != "complete":
        return None
    return [trial.metrics[name] for name in plan.objectives]
