"""Import what a `_target_` names, and call it with only what its signature asks for."""

import inspect
import pkgutil
import random
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ictus.base.errors import IctusError
from ictus.plugins.fingerprint import Fingerprint, fingerprint_code

Offers = Mapping[tuple[str, ...], Callable[[], Any]]
"""What ictus can pass, each under the names that a parameter may have."""

_NOT_THE_CODE = ("MemoryError", "OutOfMemoryError", "AcceleratorError")
_imported: dict[str, tuple[object, Fingerprint]] = {}


class UserCodeError(RuntimeError):
    """The user's code failed on what ictus passed. In training, that ends one trial only."""


def resolve(key: str, target: str) -> Any:
    """The class or function that `key._target_` names: on `sys.path`, or in the working folder."""
    sys.path.append(here := str(Path.cwd()))
    try:
        found = pkgutil.resolve_name(target)
    except Exception as error:
        module = getattr(error, "name", None) if isinstance(error, ModuleNotFoundError) else None
        lost = module and f"{target}.".replace(":", ".").startswith(f"{module}.")
        raise IctusError(
            f"{key}._target_={target} cannot be imported: {type(error).__name__}: {error}."
            + " Put its file in the working folder, or its folder on PYTHONPATH." * bool(lost)
        ) from error
    finally:
        del sys.path[-1 - sys.path[::-1].index(here)]
    if not callable(found):
        raise IctusError(
            f"{key}._target_={target} is a {type(found).__name__}. Name a class or a function in "
            "it, as in my_file.MyClass."
        )
    if _imported.get(target, (None,))[0] != found:
        _imported[target] = found, fingerprint_code([target], Path.cwd()).fingerprint
    return found


def running_code(key: str, targets: Iterable[str]) -> dict[str, Fingerprint]:
    """Each target's fingerprint as it was imported, whatever has become of its files since."""
    return {target: _imported[target][1] for target in targets if resolve(key, target)}


def parameters_of(function: Any) -> list[Mapping[str, inspect.Parameter]]:
    """Its parameters, then those of each base class that its `**kwargs` may go on to."""
    if isinstance(function, type):
        inits = [vars(kind).get("__init__") for kind in function.__mro__]
        candidates = [partial(init, None) for init in inits if inspect.isfunction(init)]
    else:
        candidates = [getattr(function, "forward", function)]
    levels: list[Mapping[str, inspect.Parameter]] = []
    for candidate in candidates:
        try:
            levels.append(inspect.signature(candidate).parameters)
        except (TypeError, ValueError):  # written in C
            break
        if not takes_any_key(levels[-1]):
            break
    return levels or [{}]


def takes_any_key(parameters: Mapping[str, inspect.Parameter]) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def matching_kwargs(function: Any, offers: Offers, given: Iterable[str] = ()) -> dict[str, Any]:
    """The offers that `function` has a parameter for, less those that the user has `given`."""
    levels = parameters_of(function)
    asked: dict[str, Any] = {}
    for names, value in offers.items():
        level = next((own for own in levels if not own.keys().isdisjoint(names)), {})
        asked |= {name: value() for name in names if name in level and name not in given}
    return asked


def instantiate(key: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """`arguments` with each inner `_target_` called, unless Hydra's `_partial_` defers that."""
    plain = {k: v for k, v in arguments.items() if k not in ("_recursive_", "_convert_")}
    if not arguments.get("_recursive_", True):
        return plain
    return {name: _built(f"{key}.{name}", value) for name, value in plain.items()}


def _built(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_built(key, item) for item in value]
    if not isinstance(value, dict):
        return value
    own = instantiate(key, value)
    if not own.get("_target_"):
        return own
    function = resolve(key, own.pop("_target_"))
    if own.pop("_partial_", False):
        return partial(function, **own) if own else function
    return function(**own)


def bind_target(
    key: str, target: str, arguments: Mapping[str, Any], offers: Offers, inputs: int = 1
) -> Callable[..., Any]:
    """A function with its keys filled in, or an instance of a class that was built with them."""
    function = resolve(key, target)
    with failing_as(f"{key}._target_={target} cannot be built"):
        own = instantiate(key, arguments)
        if not isinstance(function, type):
            taken = list(parameters_of(function)[0])[:inputs]
            return partial(function, **matching_kwargs(function, offers, [*own, *taken]), **own)
        instance: Callable[..., Any] = function(**matching_kwargs(function, offers, own), **own)
        return instance


@contextmanager
def failing_as(what: str) -> Iterator[None]:
    """Say `what` went wrong before the error's own words. A lack of memory is not the code's."""
    try:
        yield
    except Exception as error:
        if isinstance(error, IctusError | UserCodeError) or type(error).__name__ in _NOT_THE_CODE:
            raise
        raise UserCodeError(f"{what}: {type(error).__name__}: {error}") from error


@contextmanager
def refusing() -> Iterator[None]:
    """Outside training, a failure of the user's code ends the command."""
    try:
        yield
    except UserCodeError as error:
        raise IctusError(str(error)) from error


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators that the user's code may draw from, and put them back after."""
    with ExitStack() as after:
        after.callback(random.setstate, random.getstate())
        after.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            after.enter_context(torch.random.fork_rng(devices=[]))
            torch.default_generator.manual_seed(seed)
        yield
