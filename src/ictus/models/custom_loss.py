"""The user's loss, as one value an example: a pack weighs and pads its batches."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import torch
from torch import Tensor, nn

from ictus.base.errors import IctusError
from ictus.models.settings import LossSettings
from ictus.plugins.targets import (
    Offers,
    UserCodeError,
    bind_target,
    failing_as,
    parameters_of,
    resolve,
)

_PROBE = 7  # examples


class CustomLoss:
    """Takes batch × classes logits and the labels, and may give a loss each or one for all."""

    def __init__(self, settings: LossSettings, classes: int) -> None:
        self._name = f"loss._target_={settings.target}"
        offers: Offers = {("reduction",): lambda: "none", ("classes",): lambda: classes}
        self._loss = bind_target(
            "loss", str(settings.target), _arguments(settings), offers, inputs=2
        )
        if isinstance(self._loss, nn.Module) and any(
            p.requires_grad for p in self._loss.parameters()
        ):
            raise IctusError(f"{self._name} has parameters, and only a model's are trained.")
        self._each: Callable[[Tensor, Tensor], Tensor] = self._call
        self.by_batch = False
        """Whether it is no sum over examples, so that none can count more than another."""
        with torch.inference_mode(mode=False), torch.enable_grad():
            self._study(classes)

    def __call__(self, logits: Tensor, labels: Tensor) -> Tensor:
        """Members × batch losses. Each member's batch is passed on its own."""
        logits = logits.to(torch.promote_types(logits.dtype, torch.float32))
        if isinstance(self._loss, nn.Module):
            self._loss.to(logits)
        pairs = zip(logits, labels, strict=True)
        return torch.stack([self._each(own, y).reshape(-1).expand(len(y)) for own, y in pairs])

    def _study(self, classes: int) -> None:
        logits = torch.randn(_PROBE, classes, generator=torch.Generator().manual_seed(0))
        labels = torch.arange(_PROBE) % classes
        whole = self._call(logits.requires_grad_(), labels)
        if not whole.requires_grad:
            raise IctusError(f"{self._name} has no gradient. Compute it from the logits, in torch.")
        if whole.numel() > 1:
            return
        # A mean or a sum is taken apart again: at once if vmap can follow it, or else in a loop.
        for each in (torch.vmap(self._one), self._in_turn):
            with suppress(RuntimeError):
                parts = each(logits, labels)
                if any(torch.allclose(total, whole, 1e-4) for total in (parts.mean(), parts.sum())):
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
    code = resolve("loss", str(settings.target))  # a notebook may have defined it anew
    return _cached(code, json.dumps(settings.code), classes)


@lru_cache(64)
def _cached(code: object, settings: str, classes: int) -> CustomLoss:
    return CustomLoss(LossSettings.model_validate(json.loads(settings)), classes)


def _arguments(settings: LossSettings) -> dict[str, Any]:
    """A list becomes a tensor where one is asked for, as by `weight` in torch's losses."""
    parameters = parameters_of(resolve("loss", str(settings.target)))[0]
    return {
        key: torch.tensor(value, dtype=torch.float32)
        if isinstance(value, list) and "Tensor" in str(parameters.get(key))
        else value
        for key, value in settings.arguments.items()
    }
