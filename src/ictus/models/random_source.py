"""Draw masks and noise for a network that trains alone."""

import torch
from torch import Tensor

from ictus.models.packs.noise import Noise
from ictus.models.settings import CorruptionSettings


class RandomSource:
    """Draws from torch's global generator. `site` names the place in a step that asks."""

    def uniform(self, site: str, like: Tensor) -> Tensor:
        """Return values in [0, 1), shaped like `like`."""
        return torch.rand_like(like)

    def normal(self, site: str, like: Tensor, scale: float = 1.0) -> Tensor:
        """Return Gaussian noise with the standard deviation `scale`."""
        return scale * torch.randn_like(like)

    def mask(self, site: str, like: Tensor, rate: float, *, rescale: bool = True) -> Tensor:
        """Return a mask that drops each value at `rate`. `rescale` keeps the mean unchanged."""
        kept = (torch.rand_like(like) >= rate).to(like.dtype)
        return kept / (1 - rate) if rescale else kept


class PackRandomSource(RandomSource):
    """Draws the numbers that the network would get in a pack, so that both ways train alike.

    A pack has one draw for each site and step. Any other request goes to the global generator.
    """

    def __init__(self, seed: int, batch_size: int, device: torch.device) -> None:
        self._noise, self._batch_size = Noise([seed], batch_size, device), batch_size
        self._widths: dict[str, int] = {}
        self._used: set[str] | None = None

    def seek(self, epoch: int, block: int, step: int, steps: int) -> None:
        """Move to `step` of the `steps` in one block of an epoch."""
        self._noise.seek(epoch, block, step, steps)
        self._used = set()

    def uniform(self, site: str, like: Tensor) -> Tensor:
        """Return values in [0, 1), shaped like `like`."""
        if not self._take(site, like):
            return super().uniform(site, like)
        return _shaped(self._noise.uniform(site, [self._widths[site]]), like)

    def normal(self, site: str, like: Tensor, scale: float = 1.0) -> Tensor:
        """Return Gaussian noise with the standard deviation `scale`."""
        if not self._take(site, like):
            return super().normal(site, like, scale)
        return scale * _shaped(self._noise.normal(site, [self._widths[site]], [1.0]), like)

    def mask(self, site: str, like: Tensor, rate: float, *, rescale: bool = True) -> Tensor:
        """Return a mask that drops each value at `rate`. `rescale` keeps the mean unchanged."""
        if not self._take(site, like):
            return super().mask(site, like, rate, rescale=rescale)
        return _shaped(self._noise.keep(site, [self._widths[site]], [rate], rescale=rescale), like)

    def _take(self, site: str, like: Tensor) -> bool:
        if self._used is None or site in self._used or not 0 < len(like) <= self._batch_size:
            return False
        self._used.add(site)
        width = like.shape[1:].numel()
        return self._widths.setdefault(site, width) == width


def _shaped(values: Tensor, like: Tensor) -> Tensor:
    return values[0, : len(like)].reshape(like.shape).to(like.dtype)


def corrupt_batch(x: Tensor, settings: CorruptionSettings, source: RandomSource) -> Tensor:
    """Corrupt a batch of any shape (Vincent et al. 2010, §3.3)."""
    name, level = settings.name, settings.level
    if name == "none":
        return x
    if name == "gaussian":
        return x + source.normal("input", x, level)
    kept = source.mask("input", x, level, rescale=name == "dropout")
    if name != "salt_pepper":
        return x * kept
    # A value that is hit becomes its example's lowest or highest, by a fair coin.
    axes = tuple(range(1, x.ndim))
    low, high = x.amin(axes, keepdim=True), x.amax(axes, keepdim=True)
    return torch.where(kept == 0, torch.where(source.uniform("coin", x) < 0.5, low, high), x)
