"""Choose a trial's parameters: as given, by a sampler, or at random, but no point twice."""

import copy
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, TPESampler
from optuna.trial import FrozenTrial

from ictus.base.hashing import derive_seed
from ictus.search.entries import contains, values_of
from ictus.search.space import Draw, Space, identity

ALWAYS_RANDOM = 2**62
"""With so many start-up trials, TPE draws every trial at random."""
_TPE_TRIES, _RANDOM_TRIES = 4, 30


class Proposer:
    """Draws the parameters of a study's trials.

    Each of TPE's draws has its own seed, from the trial's number and the parameter's name. One
    sampler that was rebuilt with the same seed after a resume would propose its first points again.

    Args:
        study: The study.
        space: The part of the search space that is drawn.
        free_keys: The keys that the study records but no sampler draws.
        seed: The seed of all draws.
    """

    def __init__(
        self, study: optuna.Study, space: Space, free_keys: Collection[str], seed: int
    ) -> None:
        self._study, self._space, self._free_keys, self._seed = study, space, free_keys, seed
        self._space_finder = TPESampler()  # it remembers which trials it has looked at
        self.uses: Counter[str] = Counter()
        """How many trials each point has had, by its `identity`."""

    def propose_by_tpe(
        self, trial: FrozenTrial, given: Mapping[str, Any], startup: int, history: optuna.Study
    ) -> Draw:
        """Draw at random until `startup` trials have a result, and then by TPE from `history`."""
        first = self._draw_by_tpe(trial, given, startup, history)
        return self._unused(first, trial, startup, history)

    def propose_by(
        self, sampler: BaseSampler, trial: FrozenTrial, given: Mapping[str, Any]
    ) -> Draw:
        """Draw by any sampler. If it repeats a point, another is drawn at random."""
        with suppress(KeyError):  # the study holds the whole draw if a kill came after it
            return self._space.draw(lambda name, _: trial.params[name])
        growing = copy.copy(trial)
        growing.params, growing.distributions = {}, {}
        shared = self._drawn(sampler.infer_relative_search_space(self._study, growing))
        joint = sampler.sample_relative(self._study, growing, shared)

        def suggest(name: str, distribution: BaseDistribution) -> Any:
            # The sampler is asked for given parameters too, so that a replay draws the same rest.
            value = _first_inside(
                name,
                distribution,
                lambda: joint,
                lambda: sampler.sample_independent(self._study, growing, name, distribution),
            )
            if name in given and contains(distribution, given[name]):
                value = given[name]
            if not contains(distribution, value):
                raise ValueError(f"search.sampler proposed {name}={value}, which lies outside it")
            growing.params[name] = _canonical(distribution, value)
            growing.distributions[name] = distribution
            return growing.params[name]

        return self._unused(self._space.draw(suggest), trial, ALWAYS_RANDOM, self._study)

    def _unused(self, first: Draw, trial: FrozenTrial, startup: int, history: optuna.Study) -> Draw:
        """Return `first` if it is new, else a new point, else the point that was used least."""
        least_used = first
        for draw in self._candidates(first, trial, startup, history):
            if not self.uses[identity(draw[1])]:
                return draw
            if self.uses[identity(draw[1])] < self.uses[identity(least_used[1])]:
                least_used = draw
        return least_used

    def _candidates(
        self, first: Draw, trial: FrozenTrial, startup: int, history: optuna.Study
    ) -> Iterator[Draw]:
        """Yield ever more draws. Parameters that the study holds, from before a kill, stay."""
        yield first
        for attempt in range(1, _TPE_TRIES + _RANDOM_TRIES):
            needed = startup if attempt < _TPE_TRIES else ALWAYS_RANDOM
            yield self._draw_by_tpe(trial, trial.params, needed, history, attempt)
        for draw in self._space.every_point():
            if draw[0].items() >= trial.params.items():
                yield draw

    def _draw_by_tpe(
        self,
        trial: FrozenTrial,
        given: Mapping[str, Any],
        startup: int,
        history: optuna.Study,
        *attempt: int,
    ) -> Draw:
        def sampler(*name: str) -> TPESampler:
            seed = derive_seed(self._seed, trial.number, *name, *attempt)
            return TPESampler(n_startup_trials=startup, seed=seed)

        @cache
        def joint() -> dict[str, Any]:
            shared = self._space_finder.infer_relative_search_space(self._study, trial)
            return sampler().sample_relative(history, trial, self._drawn(shared))

        def suggest(name: str, distribution: BaseDistribution) -> Any:
            if name in given and contains(distribution, given[name]):
                return _canonical(distribution, given[name])
            value = _first_inside(
                name,
                distribution,
                joint,
                lambda: sampler(name).sample_independent(history, trial, name, distribution),
            )
            return _canonical(distribution, value)

        return self._space.draw(suggest)

    def _drawn(self, shared: Mapping[str, BaseDistribution]) -> dict[str, BaseDistribution]:
        return {
            name: distribution
            for name, distribution in shared.items()
            if name.partition(" ")[0] not in self._free_keys
        }


def _first_inside(
    name: str,
    distribution: BaseDistribution,
    joint: Callable[[], Mapping[str, Any]],
    independent: Callable[[], Any],
) -> Any:
    """Return the only possible value, else the joint draw's, else an independent draw."""
    if distribution.single():
        return next(values_of(distribution))
    if name in joint() and contains(distribution, joint()[name]):
        return joint()[name]
    return independent()


def _canonical(distribution: BaseDistribution, value: Any) -> Any:
    """Return a value as it comes back from Optuna's storage."""
    return distribution.to_external_repr(distribution.to_internal_repr(value))
