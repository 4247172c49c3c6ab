"""Build the sampler that `search.sampler._target_` names.

Optuna's samplers keep all that they know in the study, apart from a random generator. So one is
built for each trial, with a seed from the trial's number, and a search resumes exactly. Any other
sampler may remember things in its attributes, so each worker builds it only once.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from optuna.samplers import BaseSampler, GridSampler, QMCSampler, RandomSampler

from ictus.base.errors import IctusError
from ictus.base.hashing import derive_seed
from ictus.plugins.fingerprint import targets_in
from ictus.plugins.targets import (
    failing_as,
    instantiate,
    matching_kwargs,
    refusing,
    resolve,
    seeded,
)
from ictus.search.storage import reporting_outages

_KEY = "search.sampler"
_ONE_SEQUENCE = (GridSampler, QMCSampler)
"""These walk along one sequence that their seed shuffles, so every trial needs the same seed."""


def is_from_optuna(settings: Mapping[str, Any]) -> bool:
    """Return whether a sampler or pruner, and all that it is built from, is Optuna's."""
    return all(target.startswith("optuna.") for target in targets_in(settings))


class SamplerFactory:
    """Gives each trial of a study the sampler that the user asked for.

    Args:
        settings: The value of `search.sampler`.
        seed: The study's seed.
        startup_trials: The `n_startup_trials` of a sampler that takes it, unless the user set that.
    """

    def __init__(self, settings: Mapping[str, Any], seed: int, startup_trials: int) -> None:
        self._settings, self._seed, self._startup_trials = settings, seed, startup_trials
        self._is_rebuilt = is_from_optuna(settings)
        self._sampler: BaseSampler | None = None

    @contextmanager
    def sampler_for(self, index: int) -> Iterator[BaseSampler]:
        """Yield the sampler of trial `index`. A failure inside the block ends the command."""
        target = self._settings["_target_"]
        with (
            refusing(),
            failing_as(f"{_KEY}._target_={target} failed"),
            reporting_outages(),
            seeded(derive_seed(self._seed, index)),
        ):
            if self._sampler is None or self._is_rebuilt:
                arguments = {"sampler": self._completed(self._settings, index)}
                self._sampler = instantiate("search", arguments)["sampler"]
            if not isinstance(self._sampler, BaseSampler):
                raise IctusError(
                    f"{_KEY}._target_={target} is not an Optuna sampler. Name a subclass of "
                    "optuna.samplers.BaseSampler, such as optuna.samplers.GPSampler."
                )
            yield self._sampler

    def _completed(self, node: Any, index: int) -> Any:
        """Return `node` with a seed for each sampler in it, since samplers can wrap others."""
        if not isinstance(node, Mapping):
            return node
        arguments = {name: self._completed(value, index) for name, value in node.items()}
        if not node.get("_target_") or node.get("_partial_"):
            return arguments
        factory = resolve(_KEY, node["_target_"])
        typed_seed = node.get("seed")
        trial_seed = derive_seed(self._seed, typed_seed, index)
        injectables: dict[tuple[str, ...], Any] = {
            ("seed",): lambda: trial_seed,
            ("n_startup_trials",): lambda: self._startup_trials,
        }
        if isinstance(factory, type) and issubclass(factory, _ONE_SEQUENCE):
            injectables["seed",] = lambda: self._seed
            injectables["independent_sampler",] = lambda: RandomSampler(trial_seed)
        elif typed_seed is not None and self._is_rebuilt:
            arguments["seed"] = trial_seed
        given = [name for name, value in arguments.items() if value is not None]
        return arguments | matching_kwargs(factory, injectables, given)
