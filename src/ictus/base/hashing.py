"""Stable names and seeds for anything that JSON can hold."""

import hashlib
import json

from ictus.base.settings import Settings


def digest(*parts: object) -> str:
    """Twenty hex digits that depend on `parts` alone, in every process and release.

    Settings count by the values that differ from their schema's defaults, so a key that a later
    release adds leaves the names of stored stages as they are.
    """
    text = json.dumps(parts, sort_keys=True, default=_encode)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def derive_seed(*parts: object) -> int:
    """A 32-bit seed that depends on `parts` alone."""
    return int(digest(*parts)[:8], 16)


def _encode(value: object) -> object:
    if isinstance(value, Settings):
        return value.model_dump(mode="json", exclude_defaults=True)
    raise TypeError(f"cannot hash a {type(value).__name__}")
