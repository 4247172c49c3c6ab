"""Draw masks and noise for a pack, from a separate random stream for each member.

Drawing fresh random numbers at every step costs more than a small network's arithmetic. So each
site draws a few batches' worth, uses them in turn on different examples, and draws anew every
`PERIOD` steps and every epoch. Every example still meets an independent, correctly distributed
mask. A draw depends only on the member's seed and the position in training, never on the rest of
the pack, so a checkpoint needs no random state.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

SLOTS = 8
PERIOD = 128

Fill = Callable[[int, np.random.Generator, tuple[int, int]], NDArray[np.generic]]
"""Makes one member's values, given its place in the pack, a generator and a shape."""


class Noise:
    """Draws the masks and noise of a pack's members at one position in training."""

    def __init__(
        self,
        seeds: Sequence[int],
        batch_size: int,
        device: torch.device,
        padded_widths: Mapping[str, int] | None = None,
    ) -> None:
        self._padded_widths = padded_widths or {}
        self._seeds, self._rows, self._device = seeds, batch_size, device
        self._pools: dict[str, tuple[Tensor, ...]] = {}
        self._period: tuple[int, ...] = ()
        self._slot, self._slots = 0, SLOTS

    def seek(self, epoch: int, block: int, step: int, steps: int) -> None:
        """Move to `step` of the `steps` in one block of an epoch."""
        period = (epoch, block, step // PERIOD)
        if period != self._period:
            self._period, self._slots = period, min(SLOTS, steps)
            self._pools.clear()
        self._slot = step % SLOTS

    def draw(self, site: str, widths: Sequence[int], fill: Fill) -> Tensor:
        """Return members × batch × widest values, which are zero beyond each member's own width."""
        if site not in self._pools:
            rows = self._slots * self._rows
            padded = self._padded_widths.get(site, max(widths))
            pool = np.zeros((self._slots, len(widths), self._rows, padded), np.float32)
            for member, (seed, width) in enumerate(zip(self._seeds, widths, strict=True)):
                rng = np.random.default_rng([seed, zlib.crc32(site.encode()), *self._period])
                values = fill(member, rng, (rows, width))
                pool[:, member, :, :width] = values.reshape(self._slots, self._rows, width)
            self._pools[site] = torch.as_tensor(pool, device=self._device).unbind()
        return self._pools[site][self._slot]

    def uniform(self, site: str, widths: Sequence[int]) -> Tensor:
        """Return values that are uniform between 0 and 1."""
        return self.draw(site, widths, lambda _, rng, shape: rng.random(shape, np.float32))

    def normal(self, site: str, widths: Sequence[int], scales: Sequence[float]) -> Tensor:
        """Return Gaussian noise with each member's standard deviation."""
        return self.draw(
            site, widths, lambda m, rng, shape: scales[m] * rng.standard_normal(shape, np.float32)
        )

    def keep(
        self, site: str, widths: Sequence[int], rates: Sequence[float], *, rescale: bool = True
    ) -> Tensor:
        """Return a mask that drops each value at the member's rate."""
        return self.draw(site, widths, lambda m, rng, shape: _mask(rng, shape, rates[m], rescale))


def _mask(
    rng: np.random.Generator, shape: tuple[int, int], rate: float, rescale: bool
) -> NDArray[np.float32]:
    count = shape[0] * shape[1]
    bits = rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count]
    kept = bits.reshape(shape) >= min(round(rate * 65536), 65535)
    return kept * np.float32(1 / (1 - rate) if rescale else 1)
