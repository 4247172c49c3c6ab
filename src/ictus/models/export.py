"""Turn stored weights into an ordinary `nn.Module`, for use outside ictus."""

from collections import OrderedDict

import torch
from torch import Tensor, nn

from ictus.models.packs.base import Weights
from ictus.models.registry import is_packable
from ictus.models.settings import NetworkSpec
from ictus.models.weights import load_network

_ACTIVATIONS: dict[str, type[nn.Module]] = {
    "elu": nn.ELU,
    "relu": nn.ReLU,
    "leaky_relu": nn.LeakyReLU,
    "gelu": nn.GELU,
    "selu": nn.SELU,
    "tanh": nn.Tanh,
    "sigmoid": nn.Sigmoid,
    "softplus": nn.Softplus,
}


class _FlattenExample(nn.Module):
    """Flattens channels and values, unless the network scores each of several channels alone."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width

    def forward(self, x: Tensor) -> Tensor:
        if x.ndim == 3 and x.shape[1] > 1 and x.shape[2] == self.width:
            return x
        return x.flatten(1)


def export_network(spec: NetworkSpec, weights: Weights) -> nn.Module:
    """Return a classifier with a copy of `weights`, on the CPU and in evaluation mode."""
    if is_packable(spec.model):
        return _dense_sequence(spec, weights).eval()
    return load_network(spec, weights).eval()


def _dense_sequence(spec: NetworkSpec, weights: Weights) -> nn.Sequential:
    model = spec.model
    layers: OrderedDict[str, nn.Module] = OrderedDict(flatten=_FlattenExample(spec.layout.width))
    depth = len(model.hidden_sizes)
    for number in range(1, depth + 1):
        layers[f"layer{number}"] = _linear(weights, f"layer{number}")
        if model.name == "vae" and number == depth:
            continue  # A VAE's embedding is the posterior's mean, which has no activation.
        layers[f"activation{number}"] = _ACTIVATIONS[model.activation]()
        if model.dropout:
            layers[f"dropout{number}"] = nn.Dropout(model.dropout)
    layers["output"] = _linear(weights, "output")
    return nn.Sequential(layers)


def _linear(weights: Weights, name: str) -> nn.Linear:
    """Return one layer. Packs store a matrix as inputs × outputs, and torch the other way round."""
    matrix = weights[f"{name}_weight"]
    layer = nn.Linear(matrix.shape[0], matrix.shape[1], device="meta")
    layer.weight = nn.Parameter(matrix.T.to(torch.float32, copy=True).contiguous())
    layer.bias = nn.Parameter(weights[f"{name}_bias"].to(torch.float32, copy=True))
    return layer
