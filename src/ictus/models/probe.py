"""Try a module on noise, for the mistakes that raise no error and only spoil its figures."""

from collections.abc import Iterator
from functools import cache

import torch
from torch import Tensor, nn

from ictus.base.messages import warn
from ictus.models.networks.custom import logits_of, probe_batch
from ictus.models.registry import build_network
from ictus.models.settings import NetworkSpec
from ictus.plugins.targets import failing_as, seeded

_RESHAPES = ("View", "Reshape", "Squeeze", "Unsqueeze", "ConstantPad", "Clone", "Select")
_warn_once = cache(warn)


def probe_module(design: NetworkSpec) -> list[str]:
    """Pass a batch through the module, both ways. Gives the parameters that training would move."""
    module, x = build_network(design, 0), probe_batch(design)
    name = design.model.target or design.model.name
    with seeded(0), torch.enable_grad():
        for doubt in _doubts(module.eval(), x, design) if design.model.target else ():
            _warn_once(f"The model {name} {doubt}")
        if (logits := logits_of(module.train(), x.clone(), design)).requires_grad:
            with failing_as(f"The model {name} fails backwards on shape {tuple(x.shape)}"):
                logits.sum().backward()
    return [key for key, parameter in module.named_parameters() if parameter.grad is not None]


def _doubts(module: nn.Module, x: Tensor, design: NetworkSpec) -> Iterator[str]:
    among_others = x.clone()
    among_others[0], among_others[2:] = 3 * x[0] + 1, -3 * x[2:]
    first, again, other = (logits_of(module, own.clone(), design) for own in (x, x, among_others))
    if squash := _last_step(first):
        yield f"ends in a {squash}, and so would learn badly. Return the logits."
    if not _alike(first, again):
        yield (
            "gives other logits each time, even after .eval(), so its figures and detections "
            "cannot be repeated. Does it call dropout without training=self.training?"
        )
    elif not _alike(first[1], other[1]):
        yield (
            "gives a window other logits among other windows, even after .eval(), so a test "
            "window's neighbours shape its score. Does a recurrent or attention layer lack "
            "batch_first=True, or is a mean taken over the batch?"
        )


def _alike(first: Tensor, second: Tensor) -> bool:
    return torch.allclose(first, second, rtol=1e-4, atol=1e-6, equal_nan=True)


def _last_step(logits: Tensor) -> str | None:
    """`softmax` or `sigmoid`, if autograd says that one of them made the values."""
    step = logits.grad_fn
    while step and step.name().startswith(_RESHAPES):
        step = step.next_functions[0][0]
    name = step.name().lower() if step else ""
    return next((squash for squash in ("softmax", "sigmoid") if name.startswith(squash)), None)
