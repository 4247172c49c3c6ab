"""Corrupt a denoising autoencoder's input in a pack (Vincent et al. 2010, §3.3)."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ictus.models.packs.noise import Noise


def corrupt(
    x: Tensor, name: str, levels: Sequence[float], widths: Sequence[int], noise: Noise
) -> Tensor:
    """Corrupt members × batch × inputs, each member at its own level."""
    if name in ("masking", "dropout"):
        return x * noise.keep("input", widths, levels, rescale=name == "dropout")
    if name == "gaussian":
        return x + noise.normal("input", widths, levels)
    if name == "salt_pepper":
        # A value that is hit becomes its example's lowest or highest, by a fair coin.
        kept = noise.keep("input", widths, levels, rescale=False)
        real = noise.keep("real", widths, [0.0] * len(widths)) > 0
        low = x.masked_fill(~real, torch.inf).amin(2, keepdim=True)
        high = x.masked_fill(~real, -torch.inf).amax(2, keepdim=True)
        extreme = torch.where(noise.uniform("coin", widths) < 0.5, low, high)
        return torch.where(real & (kept == 0), extreme, x)
    return x
