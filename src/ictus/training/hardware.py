"""Choose the device that a process computes on, and divide the CPU's cores among workers."""

import itertools
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import torch
from filelock import BaseFileLock

from ictus.base.errors import IctusError
from ictus.base.files import try_lock
from ictus.base.messages import warn
from ictus.training.faults import describe_device_error

ACCELERATORS = ("auto", "cpu", "gpu", "cuda", "mps")


@dataclass(frozen=True)
class Hardware:
    """A device: its kind and, for CUDA, the index of the card."""

    accelerator: str
    gpu: int = 0

    @property
    def device(self) -> torch.device:
        """The device as torch names it."""
        if self.accelerator == "cuda":
            return torch.device("cuda", self.gpu)
        return torch.device(self.accelerator)

    @property
    def label(self) -> str:
        """The device as it is printed and logged."""
        if self.accelerator == "cuda":
            return f"{self.device} ({torch.cuda.get_device_name(self.gpu)})"
        return "mps (untested)" if self.accelerator == "mps" else self.accelerator


CPU = Hardware("cpu")

_reservations: list[BaseFileLock] = []
"""The lock by which other processes can tell which card this one uses."""


def choose_hardware(accelerator: str, worker: int = 0) -> Hardware:
    """Return the device for an `accelerator` key.

    Of several cards, the one with the fewest ictus processes is taken, provided that an operation
    runs on it. If none does, `auto` warns and takes the CPU. Apple's MPS is untested, so `auto`
    leaves it out.
    """
    if accelerator not in ACCELERATORS:
        raise IctusError(f"accelerator={accelerator} is unknown. Use {', '.join(ACCELERATORS)}.")
    if accelerator == "cpu" or (accelerator == "auto" and not torch.cuda.is_available()):
        return CPU
    if accelerator in ("gpu", "mps") and torch.backends.mps.is_available():
        return Hardware("mps")
    if accelerator == "mps" or not torch.cuda.is_available():
        raise IctusError(f"accelerator={accelerator}, but torch finds none. Use accelerator=auto.")
    count = torch.cuda.device_count()
    cards = [(worker + offset) % count for offset in range(count)]
    problem = ""
    while cards:
        card = _reserve_card(cards)
        if not (problem := _try_card(card)):
            return Hardware("cuda", card)
        cards.remove(card)
        release_card()
    if accelerator != "auto":
        raise IctusError(f"accelerator={accelerator}, but no GPU can be used. {problem}")
    warn(f"Using the CPU, because no GPU can be used. {problem}")
    return CPU


def release_card() -> None:
    """Let other processes count this one's card as free."""
    while _reservations:
        _reservations.pop().release()


def _reserve_card(cards: list[int]) -> int:
    """Reserve the first of `cards` that has the fewest users, until this process ends."""
    release_card()
    folder = Path(tempfile.gettempdir()) / f"ictus-gpus-{os.getuid()}"
    # Two shells may number the same cards differently.
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
    with suppress(OSError, IctusError):  # without locks, workers still take the cards in turn
        for place in itertools.count():
            for card in cards:
                name = visible[card].strip() if card < len(visible) else ""
                if held := try_lock(folder / f"{Path(name).name or card}-{place}.lock"):
                    _reservations.append(held)
                    return card
    return cards[0]


def _try_card(card: int) -> str:
    """Run one operation on a card. Return why that failed, or an empty string."""
    try:
        with warnings.catch_warnings(action="ignore"):
            torch.ones(1, device=torch.device("cuda", card)).add_(1).item()
    except (RuntimeError, AssertionError) as error:
        return describe_device_error(error)
    return ""


def hardware_or_cpu(accelerator: str) -> Hardware:
    """Return the device for using a finished launch, which may come from a machine with a GPU."""
    try:
        return choose_hardware(accelerator)
    except IctusError:
        warn(f"The launch has accelerator={accelerator}, but torch finds none. Using the CPU.")
        return CPU


@contextmanager
def true_float32() -> Iterator[None]:
    """Keep cuDNN from rounding float32 to TF32's ten bits, so that a GPU agrees with the CPU."""
    try:
        allowed = torch.backends.cudnn.allow_tf32
    except RuntimeError:  # the user has set `fp32_precision` for single operators, which stands
        allowed = False
    if allowed:
        torch.backends.cudnn.allow_tf32 = False
    try:
        yield
    finally:
        if allowed:
            torch.backends.cudnn.allow_tf32 = True


@contextmanager
def share_of_cores(workers: int) -> Iterator[None]:
    """Limit torch to this worker's share of the cores while the block runs."""
    before = torch.get_num_threads()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    torch.set_num_threads(max(1, min(before, (cores or 1) // workers)))
    try:
        yield
    finally:
        torch.set_num_threads(before)
