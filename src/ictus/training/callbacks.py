"""The user's Lightning callbacks: built for each stage of each model, and resumed with it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Checkpoint, ProgressBar

from ictus.base.errors import IctusError
from ictus.plugins.targets import failing_as, instantiate, resolve
from ictus.training.job import CallbackKeys

_TENSOR = "__tensor__"


def build_callbacks(keys: CallbackKeys, states: Mapping[str, str]) -> dict[str, pl.Callback]:
    callbacks = {name: _build(f"callbacks.{name}", dict(own)) for name, own in keys.items()}
    for name, state in states.items():
        callbacks[name].load_state_dict(json.loads(state, object_hook=_decoded))
    return callbacks


def states_of(callbacks: Mapping[str, pl.Callback]) -> dict[str, str]:
    """As JSON, since a pickle in a checkpoint could run code."""
    states = {}
    for name, callback in callbacks.items():
        with failing_as(f"The state_dict of callbacks.{name} cannot be saved"):
            if state := callback.state_dict():
                states[name] = json.dumps(state, default=_encoded)
    return states


def _build(key: str, arguments: dict[str, Any]) -> pl.Callback:
    if not isinstance(target := arguments.pop("_target_", None), str):
        raise IctusError(f"{key} needs _target_, the import path of a Lightning callback.")
    kind = resolve(key, target)
    with failing_as(f"{key}._target_={target} cannot be built"):
        callback = kind(**instantiate(key, arguments))
    if not isinstance(callback, pl.Callback):
        raise IctusError(
            f"{key}._target_={target} must be a subclass of pytorch_lightning.Callback "
            "(not of lightning.pytorch.Callback, which is another package)."
        )
    if isinstance(callback, Checkpoint | ProgressBar):
        raise IctusError(
            f"{key}._target_={target}: ictus writes the checkpoints and shows the progress itself. "
            "Leave it out; checkpoint.seconds and finetune.monitor steer what is kept."
        )
    return callback


def _encoded(value: object) -> object:
    if isinstance(value, torch.Tensor):
        return {_TENSOR: value.tolist(), "dtype": str(value.dtype).removeprefix("torch.")}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"use numbers, text, lists, dicts and tensors, not {type(value).__name__}")


def _decoded(value: dict[str, Any]) -> object:
    if _TENSOR not in value:
        return value
    return torch.tensor(value[_TENSOR], dtype=getattr(torch, value["dtype"]))
