"""Define the dense networks as plain modules. `packs` does the same arithmetic for many."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from ictus.models.networks.activations import ACTIVATIONS
from ictus.models.random_source import RandomSource
from ictus.models.settings import NetworkSpec


class DenseNetwork(nn.Module):
    """Hidden layers with dropout, and an output layer.

    Its parameters are those of a stored stage: `layer1_weight` (inputs × outputs), `layer1_bias`
    and so on, then `output_weight` and `output_bias`.
    """

    def __init__(self, spec: NetworkSpec, weights: Mapping[str, Tensor]) -> None:
        super().__init__()
        self._model = spec.model
        self.depth = len(spec.model.hidden_sizes)
        self.random = RandomSource()
        for name in sorted(weights):  # An optimiser's saved state depends on this order.
            self.register_parameter(name, nn.Parameter(weights[name].clone()))

    def linear(self, x: Tensor, layer: str) -> Tensor:
        """Apply the affine map of one layer, such as `layer1`."""
        return torch.addmm(getattr(self, f"{layer}_bias"), x, getattr(self, f"{layer}_weight"))

    def activate(self, h: Tensor) -> Tensor:
        """Apply the activation function."""
        return ACTIVATIONS[self._model.activation](h)

    def dropout(self, h: Tensor, layer: int) -> Tensor:
        """Drop units of a hidden layer, in training only."""
        if not self.training or not self._model.dropout:
            return h
        return h * self.random.mask(f"hidden{layer}", h, self._model.dropout)

    def encode(self, x: Tensor, layer: int | None = None) -> Tensor:
        """Return the output of a hidden layer, counted from 1. The default is the last."""
        h = x.flatten(1)
        for number in range(1, 1 + (self.depth if layer is None else layer)):
            h = self.linear(h, f"layer{number}")
            # A VAE's embedding is the posterior's mean, which has no activation.
            if self._model.name != "vae" or number < self.depth:
                h = self.dropout(self.activate(h), number)
        return h

    def forward(self, x: Tensor) -> Tensor:
        """Map batch × channels × features to logits."""
        return self.linear(self.encode(x), "output")


class DenseAutoencoder(DenseNetwork):
    """Hidden layers and their mirror image, as a pretraining stage holds them."""

    def decode(self, h: Tensor) -> Tensor:
        """Map embeddings back to batch × inputs, with no activation after the last layer."""
        for number in range(self.depth, 0, -1):
            weight = getattr(self, f"decoder{number}_weight", None)
            if weight is None:  # The decoder is tied to the encoder.
                weight = getattr(self, f"layer{number}_weight").T
            h = torch.addmm(getattr(self, f"decoder{number}_bias"), h, weight)
            if number > 1:
                h = self.activate(h)
        return h

    def forward(self, x: Tensor) -> Tensor:
        """Encode and decode a batch."""
        return self.decode(self.encode(x))
