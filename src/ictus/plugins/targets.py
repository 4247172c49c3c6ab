"""Import what a `_target_` names, and build it by one rule for its arguments.

A target gets the other keys of its section, with each inner `_target_` built first. It also gets
each injectable value (such as `classes` or `rate_hz`) if it has a parameter of that name
and no key sets it. A key that it cannot take, or a parameter that nothing fills, is an error.
"""

import inspect
import pkgutil
import random
import re
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ictus.base.errors import IctusError
from ictus.base.user_files import is_user_file
from ictus.plugins.fingerprint import Fingerprint, fingerprint_code

Injectables = Mapping[tuple[str, ...], Callable[[], Any]]
"""The values that ictus can inject, each under the names that a parameter may have."""

_NOT_THE_CODE = ("MemoryError", "OutOfMemoryError", "AcceleratorError")
_imported: dict[str, tuple[object, Fingerprint]] = {}


class UserCodeError(RuntimeError):
    """The user's code failed on what ictus passed. In training, that ends one trial only."""


def resolve(key: str, target: str) -> Any:
    """Import what `key._target_` names, from `sys.path` or else from the working folder."""
    sys.path.append(here := str(Path.cwd()))
    try:
        found = pkgutil.resolve_name(target)
    except Exception as error:
        module = getattr(error, "name", None) if isinstance(error, ModuleNotFoundError) else None
        message = f"{key}._target_={target} cannot be imported: {type(error).__name__}: {error}."
        if module and f"{target}.".replace(":", ".").startswith(f"{module}."):
            message += " Put its file in the working folder, or its folder on PYTHONPATH."
        raise IctusError(message) from error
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
    """Return each target's fingerprint as it was imported, even if its files have changed."""
    return {target: _imported[target][1] for target in targets if resolve(key, target)}


def code_version(key: str, target: str) -> object:
    """Return a value that changes whenever the code that a target runs may have changed."""
    module = sys.modules.get(getattr(resolve(key, target), "__module__", ""))
    if not getattr(module, "__file__", None) and getattr(module, "__name__", "") == "__main__":
        return uuid.uuid4().hex  # a notebook's code has no file to compare
    fingerprint = _imported[target][1]
    if fingerprint:
        return fingerprint
    # An installed package, which may have been reinstalled without a new version.
    package = sys.modules.get(target.replace(":", ".").partition(".")[0])
    file = Path(getattr(module, "__file__", None) or "")
    installed_ns = file.stat().st_mtime_ns if file.is_file() else None
    return str(getattr(package, "__version__", "")), installed_ns


def parameters_of(function: Any) -> list[Mapping[str, inspect.Parameter]]:
    """Return a callable's parameters, then those of each base class that `**kwargs` may reach."""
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
    """Return whether the parameters include `**kwargs`."""
    return any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def matching_kwargs(
    function: Any, injectables: Injectables, given: Iterable[str] = ()
) -> dict[str, Any]:
    """Return the injectables that `function` has a parameter for, except those `given`."""
    levels = parameters_of(function)
    matching: dict[str, Any] = {}
    for names, value in injectables.items():
        level = next((level for level in levels if not level.keys().isdisjoint(names)), {})
        matching |= {name: value() for name in names if name in level and name not in given}
    return matching


def instantiate(key: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return `arguments` with each inner `_target_` built, unless `_partial_` defers that."""
    plain = {k: v for k, v in arguments.items() if k not in ("_recursive_", "_convert_")}
    if not arguments.get("_recursive_", True):
        return plain
    return {name: _built(f"{key}.{name}", value) for name, value in plain.items()}


def _built(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_built(key, item) for item in value]
    if not isinstance(value, dict):
        return value
    built = instantiate(key, value)
    if not built.get("_target_"):
        return built
    function = resolve(key, built.pop("_target_"))
    if built.pop("_partial_", False):
        return partial(function, **built) if built else function
    return function(**built)


def required_parameters(function: Any) -> list[str]:
    """Return the names of a callable's parameters that have no default."""
    return [
        name
        for name, p in parameters_of(function)[0].items()
        if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def arguments_for(
    key: str,
    target: str,
    arguments: Mapping[str, Any],
    injectables: Injectables,
    inputs: int | None = 0,
) -> dict[str, Any]:
    """Apply the rule of this module, and return the keyword arguments for a target.

    The first `inputs` parameters are left for the caller to pass by position. With None, the
    caller fills whichever are left.
    """
    function = resolve(key, target)
    parameters = parameters_of(function)[0]
    with failing_as(f"{key}._target_={target} cannot be built"):
        given = {
            name: _as_annotated(value, parameters.get(name))
            for name, value in instantiate(key, arguments).items()
        }
    positional = list(parameters)[: inputs or 0]
    passed = matching_kwargs(function, injectables, [*given, *positional]) | given
    what = f"{key}._target_={target}{definition_of(function)}"
    if unknown := [name for name in given if not _accepts(function, name)]:
        takes = [name for name in parameters if name not in positional]
        raise UserCodeError(
            f"{what} has no parameter {unknown[0]}, so it cannot take the key {key}.{unknown[0]}. "
            + (f"Its parameters are {', '.join(takes)}." if takes else "It takes no keys.")
        )
    missing = [n for n in required_parameters(function) if n not in (*passed, *positional)]
    if missing and inputs is not None:
        filled = ", ".join(" or ".join(names[:2]) for names in injectables)
        raise UserCodeError(
            f"{what} needs {', '.join(missing)}. Give it in your YAML file, or as "
            f"+{key}.{missing[0]}=…." + (f" ictus fills in {filled}." if filled else "")
        )
    return passed


def call_target(
    key: str, target: str, arguments: Mapping[str, Any], injectables: Injectables
) -> Any:
    """Call a target with its keys and the injectables that it takes, and return the result."""
    passed = arguments_for(key, target, arguments, injectables)
    shown = ", ".join(f"{k}={v}" if len(str(v)) < 20 else f"{k}=…" for k, v in passed.items())
    with failing_as(f"{key}._target_={target} cannot be built with ({shown})"):
        return resolve(key, target)(**passed)


def bind_target(
    key: str,
    target: str,
    arguments: Mapping[str, Any],
    injectables: Injectables,
    inputs: int | None = 1,
) -> Callable[..., Any]:
    """Return a callable of `inputs` values: a function with its keys bound, or a class built."""
    function = resolve(key, target)
    if isinstance(function, type):
        instance: Callable[..., Any] = call_target(key, target, arguments, injectables)
        return instance
    return partial(function, **arguments_for(key, target, arguments, injectables, inputs))


def definition_of(code: Any) -> str:
    """Return ` (file, line, name)` for a user's function, constructor or `forward`, or nothing."""
    function = getattr(code, "__init__" if isinstance(code, type) else "forward", code)
    compiled = getattr(inspect.unwrap(function), "__code__", None)
    if not compiled or not is_user_file(compiled.co_filename):
        return ""
    file = Path(compiled.co_filename).name
    return f" ({file}, line {compiled.co_firstlineno}, in {compiled.co_name})"


def _accepts(function: Any, name: str) -> bool:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # written in C
        return True
    return name in parameters or takes_any_key(parameters)


def _as_annotated(value: Any, parameter: inspect.Parameter | None) -> Any:
    """Turn a list into a tensor where one is asked for, as by `weight` in torch's losses."""
    annotation = str(parameter.annotation) if parameter else ""
    wants_tensor = "Tensor" in annotation and not re.search("list|tuple|seq|iter", annotation, re.I)
    if isinstance(value, list) and wants_tensor and (torch := sys.modules.get("torch")):
        return torch.tensor(value, dtype=torch.float32)
    return value


@contextmanager
def failing_as(what: str) -> Iterator[None]:
    """Re-raise an error as a `UserCodeError` that starts with `what`, unless memory ran out."""
    try:
        yield
    except Exception as error:
        if isinstance(error, IctusError | UserCodeError) or type(error).__name__ in _NOT_THE_CODE:
            raise
        raise UserCodeError(f"{what}: {type(error).__name__}: {error}") from error


@contextmanager
def refusing() -> Iterator[None]:
    """Turn a `UserCodeError` into an `IctusError`, which ends the command and not one trial."""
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
