"""Turn the user's loss into one value an example, so that examples can be weighted."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

import torch
from torch import Tensor, nn

from ictus.base.errors import IctusError
from ictus.models.devices import on_working_device
from ictus.models.settings import LossSettings
from ictus.plugins.targets import (
    Injectables,
    UserCodeError,
    bind_target,
    failing_as,
    resolve,
)

_PROBE = 7  # examples


class CustomLoss:
    """Wraps a function of logits and labels that gives a loss for each example, or one for all."""

    def __init__(self, settings: LossSettings, classes: int) -> None:
        self._name = f"loss._target_={settings.target}"
        injectables: Injectables = {("reduction",): lambda: "none", ("classes",): lambda: classes}
        self._loss = bind_target(
            "loss", str(settings.target), settings.arguments, injectables, inputs=2
        )
        if isinstance(self._loss, nn.Module) and any(
            p.requires_grad for p in self._loss.parameters()
        ):
            raise IctusError(f"{self._name} has parameters, and only a model's are trained.")
        self._each: Callable[[Tensor, Tensor], Tensor] = self._call
        self._placed: tuple[torch.device, torch.dtype] | None = None
        self.by_batch = False
        """Whether it is not a sum over examples, so that examples cannot be weighted."""
        with torch.inference_mode(mode=False), torch.enable_grad():
            on_working_device(partial(self._examine, classes))

    def __call__(self, logits: Tensor, labels: Tensor) -> Tensor:
        """Return members × batch losses. Each member's batch is passed on its own."""
        logits = logits.to(torch.promote_types(logits.dtype, torch.float32))
        if self._placed != (logits.device, logits.dtype):
            self._place(logits)
        pairs = zip(logits, labels, strict=True)
        return torch.stack([self._each(part, y).reshape(-1).expand(len(y)) for part, y in pairs])

    def _place(self, like: Tensor) -> None:
        """Move the loss's tensors, such as class weights, to the device and type of the logits."""
        self._placed = (like.device, like.dtype)
        owners = self._loss.modules() if isinstance(self._loss, nn.Module) else [self._loss]
        with torch.inference_mode(mode=False):
            for owner in owners:
                if isinstance(owner, nn.Module):
                    owner.to(like)
                values = (
                    owner.keywords if isinstance(owner, partial) else getattr(owner, "__dict__", {})
                )
                for name, value in values.items():
                    if isinstance(value, Tensor):
                        values[name] = value.to(like if value.is_floating_point() else like.device)

    def _examine(self, classes: int, device: torch.device) -> None:
        """Try the loss on noise, and choose how to get one value for each example from it."""
        logits = torch.randn(_PROBE, classes, generator=torch.Generator().manual_seed(0))
        logits, labels = logits.to(device), (torch.arange(_PROBE) % classes).to(device)
        self._place(logits)
        whole = self._call(logits.requires_grad_(), labels)
        if not whole.requires_grad:
            raise IctusError(f"{self._name} has no gradient. Compute it from the logits, in torch.")
        if whole.numel() > 1:
            return
        # A mean or a sum is taken apart again: at once if vmap can follow it, or else in a loop.
        for each in (torch.vmap(self._one), self._in_turn):
            with suppress(RuntimeError):
                parts = each(logits, labels).cpu()
                totals = (parts.mean(), parts.sum())
                if any(torch.allclose(total, whole.cpu(), 1e-4) for total in totals):
                    self._each = each
                    return
        self.by_batch = True

    def _one(self, logits: Tensor, label: Tensor) -> Tensor:
        return self._call(logits[None], label[None])

    def _in_turn(self, logits: Tensor, labels: Tensor) -> Tensor:
        return torch.stack(list(map(self._one, logits, labels)))

    def _call(self, logits: Tensor, labels: Tensor) -> Tensor:
        passed = f"logits of shape {tuple(logits.shape)} and labels of shape {tuple(labels.shape)}"
        with failing_as(f"{self._name} fails on {passed}"):
            loss = self._loss(logits, labels)
        if not isinstance(loss, Tensor) or loss.numel() not in (1, len(labels)):
            found = tuple(loss.shape) if isinstance(loss, Tensor) else type(loss).__name__
            raise UserCodeError(
                f"{self._name} was passed {passed}, and gave {found}. It must give a tensor with "
                "one loss an example, or their mean."
            )
        return loss


def custom_loss(settings: LossSettings, classes: int) -> CustomLoss:
    """Return the loss that `loss._target_` names. It is built and examined only once."""
    code = resolve("loss", str(settings.target))  # a notebook may have defined it anew
    return _cached(code, json.dumps(settings.code), classes)


@lru_cache(64)
def _cached(code: object, settings: str, classes: int) -> CustomLoss:
    return CustomLoss(LossSettings.model_validate(json.loads(settings)), classes)
