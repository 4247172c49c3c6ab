"""Derive stable hashes and seeds from JSON values."""

import hashlib
import json

from ictus.base.settings import Settings


def digest(*parts: object) -> str:
    """Return twenty hex digits that depend only on `parts`, in every process and release.

    Settings count by the values that differ from their schema's defaults, so a key that a later
    release adds leaves the hashes of stored stages as they are.
    """
    text = json.dumps(parts, sort_keys=True, default=_encode)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def derive_seed(*parts: object) -> int:
    """Return a 32-bit seed that depends only on `parts`."""
    return int(digest(*parts)[:8], 16)


def _encode(value: object) -> object:
    if isinstance(value, Settings):
        return value.model_dump(mode="json", exclude_defaults=True)
    raise TypeError(f"cannot hash a {type(value).__name__}")
