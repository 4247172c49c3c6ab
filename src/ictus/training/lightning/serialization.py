"""Store a Lightning checkpoint as tagged JSON beside its tensors, so that loading runs no code.

Plain JSON would turn tuples into lists and integer keys into text. MultiStepLR, for one, would
then stop decaying without an error.
"""

import json
import random
from collections import Counter, OrderedDict, defaultdict, deque
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import torch
from torch import Tensor

_SEQUENCES: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}
_MAPPINGS: dict[str, Any] = {"Counter": Counter, "OrderedDict": OrderedDict, "dict": dict}
_FACTORIES: dict[str, Any] = {"list": list, "dict": dict, "set": set, "int": int, "float": float}


def dumps(value: Any) -> tuple[str, dict[str, Tensor]]:
    """Return the JSON text and a copy of the tensors. Raise TypeError for any other object."""
    tensors: dict[str, Tensor] = {}
    return json.dumps(_encode(value, tensors)), tensors


def loads(text: str, tensors: dict[str, Tensor], device: torch.device) -> Any:
    """Undo `dumps`. Tensors that were not on the CPU go to `device`."""
    return json.loads(text, object_hook=lambda tagged: _decode(tagged, tensors, device))


def can_store(value: Any) -> bool:
    """Return whether `dumps` accepts a value."""
    try:
        _encode(value, None)
    except (TypeError, RecursionError):
        return False
    return True


def _encode(value: Any, tensors: dict[str, Tensor] | None) -> Any:
    def each(items: Any) -> list[Any]:
        return [_encode(item, tensors) for item in items]

    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        array = _encode(torch.from_numpy(np.array(value)), tensors)
        return {"type": "array" if isinstance(value, np.ndarray) else "scalar", "value": array}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Tensor) and not value.is_sparse:
        return _encode_tensor(value, tensors)
    if isinstance(value, list):
        return each(value)
    if isinstance(value, deque):
        return {"type": "deque", "value": each(value), "maxlen": value.maxlen}
    if isinstance(value, defaultdict) and value.default_factory in _FACTORIES.values():
        factory = getattr(value.default_factory, "__name__", "")
        return {"type": "defaultdict", "value": _encode(dict(value), tensors), "factory": factory}
    for name, kind in _SEQUENCES.items():
        if isinstance(value, kind):
            return {"type": name, "value": each(value)}
    for name, kind in _MAPPINGS.items():
        if isinstance(value, kind):
            return {"type": name, "value": [each(pair) for pair in value.items()]}
    if isinstance(value, PurePath):
        return {"type": "path", "value": str(value)}
    if isinstance(value, torch.dtype):
        return {"type": "dtype", "value": str(value).removeprefix("torch.")}
    raise TypeError(f"a {type(value).__name__} is not a number, text, tensor, list or dict")


def _encode_tensor(tensor: Tensor, tensors: dict[str, Tensor] | None) -> Any:
    if tensors is None:
        return None
    name = str(len(tensors))
    # As bytes, since NumPy has no bfloat16. The copy also unties shared and transposed tensors.
    flat = torch.empty(tensor.numel(), dtype=tensor.dtype)
    flat.view(tensor.shape).copy_(tensor.detach())
    tensors[name] = flat.view(torch.uint8)
    dtype = _encode(tensor.dtype, tensors)
    shape = list(tensor.shape)
    return {"type": "tensor", "value": name, "dtype": dtype, "shape": shape, "cpu": tensor.is_cpu}


def _decode(tagged: dict[str, Any], tensors: dict[str, Tensor], device: torch.device) -> Any:
    kind, value = tagged["type"], tagged["value"]
    if kind == "tensor":
        tensor = torch.empty(tagged["shape"], dtype=tagged["dtype"])
        if tensor.numel():
            tensor.view(-1).view(torch.uint8).copy_(tensors[value])
        return tensor if tagged["cpu"] else tensor.to(device)
    if kind == "dtype":
        return getattr(torch, value)
    if kind == "array":
        return value.numpy()
    if kind == "scalar":
        return value.numpy()[()]
    if kind == "deque":
        return deque(value, tagged["maxlen"])
    if kind == "defaultdict":
        return defaultdict(_FACTORIES[tagged["factory"]], value)
    if kind == "path":
        return Path(value)
    if kind in _MAPPINGS:
        return _MAPPINGS[kind](dict(value))
    return _SEQUENCES[kind](value)


def generator_state(value: Any) -> Any:
    """Return the state of a torch, NumPy or Python random generator, and None for anything else."""
    if isinstance(value, torch.Generator):
        return value.get_state()
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, np.random.RandomState):
        return value.get_state()
    return value.getstate() if isinstance(value, random.Random) else None


def set_generator_state(generator: Any, state: Any) -> None:
    """Undo `generator_state`."""
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.set_state(state)
