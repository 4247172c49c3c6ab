"""Train a module under the Lightning package that it was written for.

A module from `lightning.pytorch` needs that package's Trainer. That Trainer in turn accepts only
callbacks, loggers and plugins that derive from its own classes.
"""

from importlib import import_module
from typing import Any, TypeVar

import pytorch_lightning as pl

from ictus.base.errors import IctusError
from ictus.models.lightning_modules import lightning_package

T = TypeVar("T")

_TWINS = {"lightning.pytorch": "pytorch_lightning", "lightning.fabric": "lightning_fabric"}


def package_for(module: object) -> Any:
    """Return `pytorch_lightning` or `lightning.pytorch`, whichever a module derives from."""
    package = import_module(str(lightning_package(module)))
    if package.__version__.split(".")[:2] != pl.__version__.split(".")[:2]:
        raise IctusError(
            f"{type(module).__name__} uses lightning {package.__version__}, and ictus resumes "
            f"exactly only with {pl.__version__}. Run `pip install lightning=={pl.__version__}`, "
            "or import pytorch_lightning instead."
        )
    return package


def adapted(instance: T, package: Any) -> T:
    """Make an object of the other package also an instance of its twin class in `package`."""
    kind = type(instance)
    twins = _TWINS if package is pl else {new: old for old, new in _TWINS.items()}
    for base in kind.__mro__:
        if root := next((root for root in twins if base.__module__.startswith(f"{root}.")), None):
            twin = getattr(import_module(base.__module__.replace(root, twins[root])), base.__name__)
            instance.__class__ = type(kind.__name__, (kind, twin), {"__module__": kind.__module__})
            break
    return instance


def is_callback(callback: object, *names: str) -> bool:
    """Return whether a callback derives from one of Lightning's classes, in either package."""
    return any(lightning_package(callback, name) for name in names)
