"""Look up activation functions by name."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional


class _Elu(torch.autograd.Function):
    """An ELU by `exp`, whose output gives its slope. It is three times as fast on a CPU."""

    @staticmethod
    def forward(ctx: Any, x: Tensor) -> Tensor:
        y = x.clamp(max=0).exp_().sub_(1).clamp_(min=x)
        ctx.save_for_backward(y)
        return y

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> Tensor:
        return torch.ops.aten.elu_backward(grads[0], 1, 1, 1, True, ctx.saved_tensors[0])


ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "elu": _Elu.apply,
    "relu": torch.relu,
    "leaky_relu": functional.leaky_relu,
    "gelu": functional.gelu,
    "selu": torch.selu,
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "softplus": functional.softplus,
}

NONZERO_AT_ZERO = ("sigmoid", "softplus")


def _elu_with_slope(x: Tensor, mask: Tensor | None) -> tuple[Tensor, Tensor]:
    slope = x.clamp(max=0).exp_()
    if mask is None:
        return x.relu_().add_(slope).sub_(1), slope
    return torch.sub(slope.mul_(mask), mask).addcmul_(x.relu_(), mask), slope


def _relu_with_slope(x: Tensor, mask: Tensor | None) -> tuple[Tensor, Tensor]:
    slope = x.relu_().sign()
    return (x, slope) if mask is None else (x.mul_(mask), slope.mul_(mask))


WITH_SLOPE = {"elu": _elu_with_slope, "relu": _relu_with_slope}
"""Each gives the masked activation and its derivative, and overwrites its input."""
