"""Save and restore the state that a module keeps in plain attributes, outside its `state_dict`."""

import sys
from argparse import Namespace
from collections.abc import MutableMapping
from types import SimpleNamespace
from typing import Any

import torch
from torch import nn
from torchmetrics import Metric

from ictus.base.user_files import is_user_file
from ictus.training.lightning.serialization import can_store, generator_state, set_generator_state

_LIBRARIES = ("torch.", "torchmetrics.", "pytorch_lightning.", "lightning.", "ictus.")


def module_state(module: nn.Module, ignored: frozenset[str]) -> dict[str, Any]:
    """Return what one module holds outside its `state_dict`, except the attributes in `ignored`."""
    fields = {}
    if not isinstance(module, Metric) and not _is_from_library(module):
        fields = {name: value for name, value in vars(module).items() if name not in ignored}
        fields.pop("_hparams_initial", None)
    state = _state_of(fields, {id(module)})
    attributes = state["attributes"]
    attributes |= {name: module._buffers[name] for name in module._non_persistent_buffers_set}
    attributes["training"] = module.training
    if isinstance(module, Metric):
        attributes |= {name: getattr(module, name) for name in (*module._defaults, "_update_count")}
    elif isinstance(module, nn.Dropout):
        attributes["p"] = module.p
    return state


def restore_state(owner: Any, state: dict[str, Any]) -> None:
    """Undo `module_state`, in a module or in a helper object that it holds."""
    fields = _fields(owner)
    if isinstance(owner, nn.Module):
        fields = {**fields, **owner._buffers}
    for name, value in state["attributes"].items():
        current: Any = fields.get(name)
        if _same_layout(current, value) and not isinstance(owner, Metric):
            with torch.no_grad():
                if not torch.equal(current, value):
                    current.copy_(value)
        elif isinstance(owner, nn.Module):
            setattr(owner, name, value)
        else:
            fields[name] = value
    for name, generator in state["generators"].items():
        if fields.get(name) is not None:
            set_generator_state(fields[name], generator)
    for name, helper in state.get("helpers", {}).items():
        if fields.get(name) is not None:
            restore_state(fields[name], helper)
    if isinstance(owner, Metric):
        owner._computed = None


def _state_of(fields: MutableMapping[Any, Any], seen: set[int]) -> dict[str, Any]:
    """Return the plain values and generators among some fields, and those of helper objects."""
    state: dict[str, Any] = {"attributes": {}, "generators": {}, "helpers": {}}
    for name, value in fields.items():
        if not isinstance(name, str | int):
            continue
        if (generator := generator_state(value)) is not None:
            state["generators"][name] = generator
        elif can_store(value) and _is_plain_data(value):
            state["attributes"][name] = value
        elif id(value) not in seen and _is_helper(value):
            seen.add(id(value))
            state["helpers"][name] = _state_of(_fields(value), seen)
    return state


def _is_helper(value: Any) -> bool:
    """Return whether an object may hold state, as `hparams` or a running mean does."""
    if isinstance(value, dict | list | tuple | Namespace | SimpleNamespace):
        return True
    if isinstance(value, nn.Module | type) or not hasattr(value, "__dict__"):
        return False
    if _is_from_library(value):
        return False
    file = getattr(sys.modules.get(type(value).__module__), "__file__", None)
    is_users = type(value).__module__ == "__main__" or is_user_file(file or "")
    return is_users or hasattr(type(value), "state_dict")


def _fields(owner: Any) -> MutableMapping[Any, Any]:
    """Return an object's attributes or items. Of a sequence, only those that change in place."""
    if isinstance(owner, list | tuple):
        return {index: item for index, item in enumerate(owner) if not _is_constant(item)}
    return owner if isinstance(owner, dict) else getattr(owner, "__dict__", {})


def _is_constant(value: Any) -> bool:
    return value is None or isinstance(value, int | float | str)


def _is_from_library(value: Any) -> bool:
    return f"{type(value).__module__}.".startswith(_LIBRARIES)


def _is_plain_data(value: Any) -> bool:
    """Return whether a copy can stand in for a value, so not for a parameter or a named tuple."""
    if isinstance(value, dict):
        plain = type(value).__module__ in ("builtins", "collections")
        return plain and all(map(_is_plain_data, value.values()))
    if isinstance(value, list | tuple):
        return type(value) in (list, tuple) and all(map(_is_plain_data, value))
    if isinstance(value, int | str):
        return type(value) in (bool, int, str)  # An enum would come back as its value.
    return not isinstance(value, nn.Parameter)


def _same_layout(current: Any, value: Any) -> bool:
    """Return whether a tensor can be restored in place, which keeps any views of it valid."""
    if not isinstance(current, torch.Tensor) or not isinstance(value, torch.Tensor):
        return False
    return (current.shape, current.dtype, current.device) == (
        value.shape,
        value.dtype,
        value.device,
    )
