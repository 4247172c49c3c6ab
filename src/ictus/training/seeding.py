"""Seed the global random generators that a user's code may draw from."""

import random

import numpy as np
import torch


def seed_generators(seed: int, device: torch.device) -> None:
    """Seed Python's, NumPy's and torch's generators, quickly enough to do so at every step."""
    torch.default_generator.manual_seed(seed)  # `torch.manual_seed` would record a stack trace.
    random.seed(seed)
    np.random.seed(seed)
    if device.type != "cpu":
        torch.get_device_module(device).manual_seed(seed)
