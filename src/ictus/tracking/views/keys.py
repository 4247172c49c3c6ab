"""Turn the names of metrics and parameters into keys that MLflow accepts."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import TypeVar

from ictus.base.hashing import digest

_MAX_LENGTH = 250
_REFUSED = re.compile(r"[^\w\-. ]|^\.|\.$")
T = TypeVar("T")


def with_valid_keys(values: Mapping[str, T]) -> dict[str, T]:
    """Return the values under distinct keys of letters, digits and `_-. /`.

    A refused character becomes `_`. If that would give two names one key, it is spelled out by its
    code point: `bed#1` and `bed+1` become `bed_x23_1` and `bed_x2b_1`.
    """
    keys = {name: _plain_key(name) for name in values}
    for fallback in (_spelled_out_key, _hashed_key):
        counts = Counter(keys.values())
        for name, key in keys.items():
            if counts[key] > 1 and key != name:
                keys[name] = fallback(name)
    return {keys[name]: value for name, value in values.items()}


def _plain_key(name: str) -> str:
    key = "/".join(_REFUSED.sub("_", part) or "_" for part in name.split("/"))
    return key[:_MAX_LENGTH].rstrip("/.")


def _spelled_out_key(name: str) -> str:
    parts = (_REFUSED.sub(lambda match: f"_x{ord(match[0]):x}_", p) for p in name.split("/"))
    return _plain_key("/".join(parts))


def _hashed_key(name: str) -> str:
    suffix = f"_{digest(name)[:8]}"
    return _plain_key(name)[: _MAX_LENGTH - len(suffix)] + suffix
