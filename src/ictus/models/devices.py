"""Find a device on which the user's code runs, for the trial passes outside training.

Those passes use the CPU, so that checking a launch does not start CUDA. But much code sends its
tensors to the GPU by itself, as in `x.to(device)`, and then it can only run there.
"""

import itertools
from collections.abc import Callable
from typing import TypeVar

import torch
from torch import nn

from ictus.plugins.targets import UserCodeError

T = TypeVar("T")
CPU = torch.device("cpu")


def available_gpu() -> torch.device | None:
    """Return the device that a script's `"cuda" if torch.cuda.is_available()` would choose."""
    if torch.cuda.is_available():
        return torch.device("cuda")
    return torch.device("mps") if torch.backends.mps.is_available() else None


def device_of(module: nn.Module) -> torch.device:
    """Return the GPU that holds any of a module's tensors, or else the CPU."""
    tensors = itertools.chain(module.parameters(), module.buffers())
    return next((tensor.device for tensor in tensors if tensor.device != CPU), CPU)


def on_working_device(attempt: Callable[[torch.device], T], first: torch.device = CPU) -> T:
    """Call `attempt` with the device `first`. If the user's code fails on the CPU, try the GPU."""
    try:
        return attempt(first)
    except UserCodeError:
        if first != CPU or (gpu := available_gpu()) is None:
            raise
    return attempt(gpu)
