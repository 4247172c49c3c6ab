"""Define a pack: one or more networks that take each training step together."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import nullcontext

import torch
from torch import Tensor, nn

from ictus.models.corruptions import corrupt
from ictus.models.losses import classification_loss
from ictus.models.packs.backprop import Tape
from ictus.models.packs.noise import Noise
from ictus.models.settings import NetworkSpec

Weights = dict[str, Tensor]
"""One member's tensors at their own size."""


def is_mixed(x: Tensor) -> bool:
    """Return whether mixed precision is on for this tensor's device."""
    kind = x.device.type
    return torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)


class Pack(nn.Module, ABC):
    """Several networks, called members, that are trained as one module.

    Inputs are members × batch × values. With `noise=None`, nothing random happens.
    """

    def __init__(self, specs: Sequence[NetworkSpec]) -> None:
        super().__init__()
        self.designs = specs
        self.design = specs[0]
        self.input_widths = [spec.layout.width for spec in specs]
        self._levels = [spec.corruption.level for spec in specs]
        self._constants: dict[tuple[object, ...], Tensor] = {}

    @abstractmethod
    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        """Return each member's loss to minimise, and the loss to log.

        `share` is each example's weight in its member's mean.
        """

    def learn(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> Tensor:
        """Set each parameter's `grad` for the objective, and return the losses to log."""
        loss, logged = self.objective(x, y, share, noise)
        with torch.autocast(x.device.type, enabled=False) if is_mixed(x) else nullcontext():
            loss.sum().backward()
        return logged.detach()

    @abstractmethod
    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor | None]:
        """Return each example's validation loss and, for a classifier, its predicted class."""

    @abstractmethod
    def trainable(self) -> dict[str, nn.Parameter]:
        """Return the parameters that are not frozen."""

    @abstractmethod
    def weights_of(self, member: int) -> Weights:
        """Return a copy of one member's weights, on the CPU."""

    @abstractmethod
    def join(self, members: Sequence[Mapping[str, Tensor]]) -> Weights:
        """Lay out the members' tensors, such as an optimiser's moments, like the parameters."""

    @abstractmethod
    def split(self, joined: Mapping[str, Tensor], member: int) -> Weights:
        """Undo `join` for one member, as a copy on the CPU."""

    def constant(self, values: Sequence[float], like: Tensor) -> Tensor:
        """Return values as a tensor. It is copied to the device once, so no later step waits."""
        key = (*values, like.dtype, like.device)
        if key not in self._constants:
            with torch.inference_mode(False):
                self._constants[key] = torch.tensor(values, dtype=like.dtype, device=like.device)
        return self._constants[key]

    def corrupted(self, x: Tensor, noise: Noise) -> Tensor:
        """Corrupt a batch, at each member's own level."""
        return corrupt(x, self.design.corruption.name, self._levels, self.input_widths, noise)


class PackClassifier(Pack):
    """A pack of classifiers."""

    @abstractmethod
    def logits(self, x: Tensor, noise: Noise | None = None) -> Tensor:
        """Return members × batch × classes logits."""

    @abstractmethod
    def embeddings(self, x: Tensor, layer: int | None) -> Tensor:
        """Return the embeddings of a hidden layer, counted from 1. The default is the last."""

    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        """Return each member's classification loss, both to minimise and to log."""
        logits = self.logits(self.corrupted(x, noise), noise)
        loss = (classification_loss(logits, y, self.design.loss) * share).sum(1)
        return loss, loss

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor | None]:
        """Return each example's loss and its predicted class."""
        logits = self.logits(x)
        return classification_loss(logits, y, self.design.loss), logits.argmax(2)


class StackedDense(Pack):
    """Dense networks whose weights are stacked, each padded with zeros to the widest.

    Padded units are masked out of every training step, so they get no gradient and stay zero.
    """

    def __init__(self, specs: Sequence[NetworkSpec], weights: Sequence[Weights]) -> None:
        super().__init__(specs)
        self._shapes = [{name: t.shape for name, t in member.items()} for member in weights]
        self.stacked = nn.ParameterDict(self.join(weights))
        self.layer_widths = list(zip(*(spec.widths for spec in specs), strict=True))
        self._dropouts = [spec.model.dropout for spec in specs]

    def trainable(self) -> dict[str, nn.Parameter]:
        """Return the stacked parameters that are not frozen."""
        return {name: p for name, p in self.stacked.items() if p.requires_grad}

    def weights_of(self, member: int) -> Weights:
        """Return a copy of one member's weights, without padding."""
        return self.split(dict(self.stacked), member)

    def join(self, members: Sequence[Mapping[str, Tensor]]) -> Weights:
        """Stack the members' tensors, each padded with zeros to the widest."""
        joined = {}
        for name, first in members[0].items():
            widest = map(max, zip(*(member[name].shape for member in members), strict=True))
            joined[name] = first.new_zeros(len(members), *widest)
            for slot, member in zip(joined[name], members, strict=True):
                slot[tuple(map(slice, member[name].shape))] = member[name]
        return joined

    def split(self, joined: Mapping[str, Tensor], member: int) -> Weights:
        """Copy one member's tensors to the CPU, without padding."""
        return {
            name: t.detach()[member][tuple(map(slice, self._shapes[member][name]))]
            .to("cpu", copy=True)
            .contiguous()
            for name, t in joined.items()
        }

    def affine(self, x: Tensor, layer: str, tape: Tape | None = None) -> Tensor:
        """Apply one layer's weights and bias."""
        stacked = self.stacked
        weight, bias = stacked[f"{layer}_weight"], stacked[f"{layer}_bias"]
        if tape:
            tape.note(x, weight, bias)
        return torch.baddbmm(bias.unsqueeze(1), x, weight)

    def dropout_mask(self, layer: int, noise: Noise | None) -> Tensor | None:
        """Return a mask that is zero for dropped units and padding, or None without dropout."""
        if noise is None or not any(self._dropouts):
            return None
        return noise.keep(f"hidden{layer}", self.layer_widths[layer], self._dropouts)

    def unpadded(self, h: Tensor, layer: int) -> Tensor:
        """Zero the padding of a layer's units."""
        widths = self.layer_widths[layer]
        if min(widths) == max(widths):
            return h
        units = torch.arange(max(widths), device=h.device)
        return h * (units < self.constant(widths, units)[:, None, None])

    def per_member(self, key: str, like: Tensor) -> Tensor:
        """Return a model key that may differ between the members, as a tensor."""
        return self.constant([getattr(spec.model, key) for spec in self.designs], like)
