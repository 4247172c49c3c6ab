"""Try a module on noise, to find the mistakes that raise no error and only spoil its scores."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn

from ictus.base.messages import warn_once
from ictus.models.devices import CPU, device_of
from ictus.models.networks.custom import logits_of, probe_batch
from ictus.models.registry import build_network
from ictus.models.settings import NetworkSpec
from ictus.plugins.targets import failing_as, seeded

_RESHAPES = ("View", "Reshape", "Squeeze", "Unsqueeze", "ConstantPad", "Clone", "Select")


def probe_module(spec: NetworkSpec, *, cpu_only: bool = False) -> list[str]:
    """Run a forward and a backward pass, and return the parameters that training would move."""
    module = build_network(spec, 0)
    device = CPU if cpu_only else device_of(module)
    module, x = module.to(device), probe_batch(spec).to(device)
    name = spec.model.target or spec.model.name
    with seeded(0), torch.enable_grad():
        if spec.model.target:
            for mistake in _silent_mistakes(module.eval(), x, spec):
                warn_once(f"The model {name} {mistake}")
        if (logits := logits_of(module.train(), x.clone(), spec)).requires_grad:
            with failing_as(f"The model {name} fails backwards on shape {tuple(x.shape)}"):
                logits.sum().backward()
    return [key for key, parameter in module.named_parameters() if parameter.grad is not None]


def _silent_mistakes(module: nn.Module, x: Tensor, spec: NetworkSpec) -> Iterator[str]:
    among_others = x.clone()
    among_others[0], among_others[2:] = 3 * x[0] + 1, -3 * x[2:]
    first, again, other = (logits_of(module, batch.clone(), spec) for batch in (x, x, among_others))
    if squash := _last_step(first):
        yield f"ends in a {squash}, and so would learn badly. Return the logits."
    if not _alike(first, again):
        yield (
            "gives other logits each time, even after .eval(), so its scores and detections "
            "cannot be repeated. Does it call dropout without training=self.training?"
        )
    elif not _alike(first[1], other[1]):
        yield (
            "gives a window other logits among other windows, even after .eval(), so a test "
            "window's neighbours shape its score. Does a recurrent or attention layer lack "
            "batch_first=True, or is a mean taken over the batch?"
        )


def _alike(first: Tensor, second: Tensor) -> bool:
    return torch.allclose(first.cpu(), second.cpu(), rtol=1e-4, atol=1e-6, equal_nan=True)


def _last_step(logits: Tensor) -> str | None:
    """Return `softmax` or `sigmoid`, if autograd says that one of them made the values."""
    step = logits.grad_fn
    while step and step.name().startswith(_RESHAPES):
        step = step.next_functions[0][0]
    name = step.name().lower() if step else ""
    return next((squash for squash in ("softmax", "sigmoid") if name.startswith(squash)), None)
