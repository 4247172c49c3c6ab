"""Recognise a user's LightningModule and its hooks, without importing Lightning.

Lightning is published twice, as `pytorch_lightning` and as `lightning.pytorch`. The two have the
same code, but share no classes.
"""

from typing import Any

PACKAGES = ("pytorch_lightning", "lightning.pytorch")


def lightning_package(instance: object, base: str = "LightningModule") -> str | None:
    """Return the package whose class `base` an object derives from, or None."""
    for kind in type(instance).__mro__:
        if kind.__name__ == base and (package := package_of(kind)):
            return package
    return None


def package_of(kind: type) -> str | None:
    """Return the Lightning package that defines a class, or None."""
    return next((name for name in PACKAGES if kind.__module__.startswith(f"{name}.")), None)


def overridden(owner: object, hook: str) -> Any:
    """Return the method `hook` of an object or a class, or None if it is Lightning's default."""
    if hook in vars(owner):
        return vars(owner)[hook]
    kinds = (owner if isinstance(owner, type) else type(owner)).__mro__
    home = next((kind for kind in kinds if hook in vars(kind)), None)
    return None if home is None or package_of(home) else getattr(owner, hook)
