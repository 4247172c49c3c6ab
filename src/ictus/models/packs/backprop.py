"""Backpropagate through batched dense layers without autograd.

On networks this small, autograd's bookkeeping takes longer than the arithmetic. The commonest
networks therefore note what their forward pass did on a tape, and the rest use autograd on the
same forward pass. A test holds the two to the same gradients.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from ictus.models.networks.activations import WITH_SLOPE


@dataclass(slots=True)
class _Layer:
    inputs: Tensor
    weight: Tensor
    bias: Tensor
    slope: Tensor | None = None


class Tape:
    """Record a forward pass through dense layers, so that `backward` can run without autograd.

    Use it in inference mode.
    """

    def __init__(self) -> None:
        self._layers: list[_Layer] = []

    def note(self, inputs: Tensor, weight: Tensor, bias: Tensor) -> None:
        """Record a layer. A frozen one is skipped, because frozen layers are the lowest."""
        if weight.requires_grad:
            self._layers.append(_Layer(inputs, weight, bias))

    def activate(self, h: Tensor, activation: str, mask: Tensor | None) -> Tensor:
        """Return the masked activation of the last layer's output, which is overwritten."""
        h, slope = WITH_SLOPE[activation](h, mask)
        if self._layers:
            self._layers[-1].slope = slope
        return h

    def backward(self, gradient: Tensor) -> None:
        """Set each parameter's `grad`, from the loss's gradient at the chain's output."""
        while self._layers:
            layer = self._layers.pop()
            if layer.slope is not None:
                gradient.mul_(layer.slope)
            layer.weight.grad = torch.bmm(layer.inputs.mT, gradient)
            layer.bias.grad = gradient.sum(1)
            if self._layers:
                gradient = torch.bmm(gradient, layer.weight.mT)
