"""Define the kinds of argument that several public functions take."""

import os
from collections.abc import Iterable

StrPath = str | os.PathLike[str]
Overrides = str | Iterable[str]
"""One override as it is typed on the command line, such as `"seed=1"`, or a list of them."""


def flatten_overrides(overrides: Iterable[Overrides]) -> list[str]:
    """Return single overrides and lists of them as one list."""
    flat: list[str] = []
    for part in overrides:
        flat += [part] if isinstance(part, str) else part
    return flat


def optional_path(path: StrPath | None) -> str | None:
    """Return a path as text, and None as it is."""
    return None if path is None else os.fspath(path)
