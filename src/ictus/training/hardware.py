"""Each worker's share of the machine."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import torch

from ictus.base.errors import IctusError
from ictus.base.messages import warn

ACCELERATORS = ("auto", "cpu", "gpu", "cuda", "mps")


@dataclass(frozen=True)
class Hardware:
    accelerator: str
    gpu: int = 0

    @property
    def device(self) -> torch.device:
        return (
            torch.device("cuda", self.gpu)
            if self.accelerator == "cuda"
            else torch.device(self.accelerator)
        )

    @property
    def label(self) -> str:
        """As it is printed and logged."""
        if self.accelerator == "cuda":
            return f"{self.device} ({torch.cuda.get_device_name(self.gpu)})"
        return self.accelerator + " (untested)" * (self.accelerator == "mps")


CPU = Hardware("cpu")


def choose_hardware(accelerator: str, worker: int = 0) -> Hardware:
    """Workers take the GPUs in turn. Apple's MPS is untested, so `auto` leaves it out."""
    if accelerator not in ACCELERATORS:
        raise IctusError(f"accelerator={accelerator} is unknown. Use {', '.join(ACCELERATORS)}.")
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    wanted = {
        "auto": "cuda" if available["cuda"] else "cpu",
        "gpu": "mps" if available["mps"] else "cuda",
    }.get(accelerator, accelerator)
    if not available.get(wanted, True):
        raise IctusError(f"accelerator={accelerator}, but torch finds none. Use accelerator=auto.")
    return Hardware(wanted, worker % torch.cuda.device_count() if wanted == "cuda" else 0)


def hardware_or_cpu(accelerator: str) -> Hardware:
    """For using a finished launch, which may have come from a machine with a GPU."""
    try:
        return choose_hardware(accelerator)
    except IctusError:
        warn(f"The launch has accelerator={accelerator}, but torch finds none. Using the CPU.")
        return CPU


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
