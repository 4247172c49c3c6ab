"""Each worker's share of the machine."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import torch

from ictus.base.errors import IctusError


@dataclass(frozen=True)
class Hardware:
    accelerator: str
    gpu: int = 0


def choose_hardware(accelerator: str, worker: int = 0) -> Hardware:
    """Workers take the GPUs in turn."""
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    wanted = "cuda" if accelerator == "gpu" and not available["mps"] else accelerator
    if wanted in ("auto", "gpu"):
        wanted = next((name for name, there in available.items() if there), "cpu")
    if not available.get(wanted, True):
        raise IctusError(f"accelerator={accelerator}, but torch finds none. Use accelerator=auto.")
    return Hardware(wanted, worker % torch.cuda.device_count() if wanted == "cuda" else 0)


@contextmanager
def share_of_cores(workers: int) -> Iterator[None]:
    """Divide the cores among the workers on this machine."""
    before = torch.get_num_threads()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    torch.set_num_threads(max(1, min(before, (cores or 1) // workers)))
    try:
        yield
    finally:
        torch.set_num_threads(before)
