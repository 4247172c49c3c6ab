"""Read and write nested configuration by dotted keys, such as `model.dropout`."""

from collections.abc import Mapping
from typing import Any

Tree = dict[str, Any]
ABSENT = "(not set)"


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Tree:
    """Return the leaves of a nested mapping by their dotted keys."""
    flat: Tree = {}
    for key, value in tree.items():
        if isinstance(value, Mapping) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def get_key(tree: Tree, key: str) -> Any:
    """Return the value at a dotted key, or ABSENT."""
    node: Any = tree
    for part in key.split("."):
        if isinstance(node, list) and part.isdigit() and int(part) < len(node):
            node = node[int(part)]
        elif isinstance(node, dict) and part in node:
            node = node[part]
        else:
            return ABSENT
    return node


def set_key(tree: Tree, key: str, value: Any) -> None:
    """Set the value at a dotted key, and create the mappings above it."""
    parent, _, last = key.rpartition(".")
    if parent and get_key(tree, parent) is ABSENT:
        set_key(tree, parent, {})
    node: Any = get_key(tree, parent) if parent else tree
    if isinstance(node, list):
        node[int(last)] = value
    else:
        node[last] = value


def format_value(value: Any) -> str:
    """Format a value as it is typed in an override."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(format_value, value))}]"
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)


def brief(value: Any) -> str:
    """Format a value for display, with a float rounded to three significant digits."""
    return f"{value:.3g}" if isinstance(value, float) else format_value(value)


def overlap(key: str, other: str) -> bool:
    """Return whether one key equals the other, or lies within it."""
    return f"{key}.".startswith(f"{other}.") or f"{other}.".startswith(f"{key}.")
