"""Pretrain a convolutional network greedily by denoising, one convolution a stage.

The network needs `convolutions`: blocks that `encode` calls in turn, on
batch × planes × 1 × time or on rows × time × planes.
"""

from contextlib import suppress
from typing import Any

import torch
from torch import Tensor, nn

from ictus.models.networks.activations import ACTIVATIONS
from ictus.models.objectives.base import Objective, inputs_of


class _Reached(BaseException):
    """Ends a forward pass at the block whose input was wanted. No error handler may catch it."""


class ConvolutionDenoiser(Objective):
    """Train the last convolution to restore its corrupted input, and freeze those below it.

    This is the greedy step of Vincent et al. 2010, with a transposed convolution as the decoder.
    """

    def __init__(self, network: nn.Module) -> None:
        super().__init__(network)
        model = self.spec.model
        network.requires_grad_(False).eval()
        with torch.no_grad():
            clean = self._block_input(self.example_batch())
            planes, filters = (_time_last(h).shape[1] for h in (clean, self._block(clean)))
        self._block.requires_grad_(True).train()
        stride = (model.pooling + (1,) * len(model.filters))[len(model.filters) - 1]
        self.top = nn.ConvTranspose1d(filters, planes, model.kernel + stride - 1, stride)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Return the error of restoring the block's input from its corrupted copy."""
        clean = self._block_input(inputs_of(batch))
        return self._error(self.corrupt(clean), clean)

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        """Log the error of restoring the block's clean input."""
        x = inputs_of(batch)
        clean = self._block_input(x)
        self.log("val_loss", self._error(clean, clean), batch_size=len(x))

    @property
    def _block(self) -> nn.Module:
        block: nn.Module = self.network.convolutions[-1]
        return block

    def _error(self, given: Tensor, clean: Tensor) -> Tensor:
        code = ACTIVATIONS[self.spec.model.activation](self._block(given))
        restored, wanted = self.top(_time_last(code)), _time_last(clean)
        missing = wanted.shape[2] - restored.shape[2]  # Negative padding crops.
        restored = nn.functional.pad(restored, (missing // 2, missing - missing // 2))
        return (restored - wanted).square().mean()

    @torch.no_grad()
    def _block_input(self, x: Tensor) -> Tensor:
        def stop(block: nn.Module, given: tuple[Tensor, ...]) -> None:
            found.append(given[0])
            raise _Reached

        found: list[Tensor] = []
        with self._block.register_forward_pre_hook(stop), suppress(_Reached):
            self.embed(x)
        return found[0]


def _time_last(h: Tensor) -> Tensor:
    return h.squeeze(2) if h.ndim == 4 else h.mT
