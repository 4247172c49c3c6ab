"""Choose a trial's parameters: as given, by TPE, or at random, but never the same point twice."""

from collections.abc import Container, Iterator, Mapping
from functools import cache
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import TPESampler
from optuna.trial import FrozenTrial

from ictus.base.hashing import derive_seed
from ictus.search.entries import contains, values_of
from ictus.search.space import Draw, Space, identity

NEVER = 2**62
"""As a number of start-up trials, it leaves every draw to chance."""
_TPE_TRIES, _RANDOM_TRIES = 4, 30


class Proposer:
    """Each draw is seeded anew, by the trial's number and the parameter's name.

    One sampler rebuilt with the same seed after a resume would propose its first points again.
    """

    def __init__(self, study: optuna.Study, space: Space, seed: int) -> None:
        self._study, self._space, self._seed = study, space, seed
        self._spaces = TPESampler()
        self._past = study

    def propose(
        self,
        trial: FrozenTrial,
        given: Mapping[str, Any],
        tried: Container[str],
        startup: int,
        past: optuna.Study,
    ) -> Draw:
        """TPE takes over once `startup` trials have a result, and learns from those in `past`."""
        self._past = past
        first = self._draw(trial, given, startup)
        if identity(first[1]) not in tried:
            return first
        fresh = (draw for draw in self._others(trial, startup) if identity(draw[1]) not in tried)
        return next(fresh, first)

    def _others(self, trial: FrozenTrial, startup: int) -> Iterator[Draw]:
        """Parameters that the study holds already, from before a kill, cannot be taken back."""
        for attempt in range(1, _TPE_TRIES + _RANDOM_TRIES):
            yield self._draw(
                trial, trial.params, startup if attempt < _TPE_TRIES else NEVER, attempt
            )
        yield from (d for d in self._space.every_point() if d[0].items() >= trial.params.items())

    def _draw(
        self, trial: FrozenTrial, given: Mapping[str, Any], startup: int, *attempt: int
    ) -> Draw:
        def sampler(*name: str) -> TPESampler:
            seed = derive_seed(self._seed, trial.number, *name, *attempt)
            return TPESampler(n_startup_trials=startup, seed=seed)

        @cache
        def joint() -> dict[str, Any]:
            shared = self._spaces.infer_relative_search_space(self._study, trial)
            return sampler().sample_relative(self._past, trial, shared)

        def suggest(name: str, kind: BaseDistribution) -> Any:
            if name in given and contains(kind, given[name]):
                value = given[name]
            elif kind.single():
                value = next(values_of(kind))
            elif name in joint() and contains(kind, joint()[name]):
                value = joint()[name]
            else:
                value = sampler(name).sample_independent(self._past, trial, name, kind)
            return kind.to_external_repr(kind.to_internal_repr(value))

        return self._space.draw(suggest)
