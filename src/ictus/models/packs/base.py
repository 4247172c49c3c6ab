"""A pack: one or more networks that take each training step together."""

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
    """Whether mixed precision is on for this tensor's device."""
    kind = x.device.type
    return torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)


class Pack(nn.Module, ABC):
    """Inputs are members × batch × values. With `noise=None`, nothing random happens."""

    def __init__(self, designs: Sequence[NetworkSpec]) -> None:
        super().__init__()
        self.designs = designs
        self.design = designs[0]
        self.input_widths = [design.layout.width for design in designs]
        self._levels = [design.corruption.level for design in designs]
        self._constants: dict[tuple[object, ...], Tensor] = {}

    @abstractmethod
    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        """For each member, the loss to descend and the figure to plot.

        `share` is each example's part in its member's mean.
        """

    def learn(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> Tensor:
        """Set each parameter's `grad` for the objective, and return the figures to plot."""
        loss, shown = self.objective(x, y, share, noise)
        with torch.autocast(x.device.type, enabled=False) if is_mixed(x) else nullcontext():
            loss.sum().backward()
        return shown.detach()

    @abstractmethod
    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor | None]:
        """Each example's validation loss and, for a classifier, its predicted class."""

    @abstractmethod
    def trainable(self) -> dict[str, nn.Parameter]: ...

    @abstractmethod
    def weights_of(self, member: int) -> Weights:
        """A copy, on the CPU."""

    @abstractmethod
    def join(self, members: Sequence[Mapping[str, Tensor]]) -> Weights:
        """Lay out the members' tensors, such as an optimiser's moments, like the parameters."""

    @abstractmethod
    def split(self, joined: Mapping[str, Tensor], member: int) -> Weights:
        """Undo `join` for one member, as a copy on the CPU."""

    def constant(self, values: Sequence[float], like: Tensor) -> Tensor:
        """Copied to the device once, so that no later step waits for the host."""
        key = (*values, like.dtype, like.device)
        if key not in self._constants:
            with torch.inference_mode(False):
                self._constants[key] = torch.tensor(values, dtype=like.dtype, device=like.device)
        return self._constants[key]

    def corrupted(self, x: Tensor, noise: Noise) -> Tensor:
        return corrupt(x, self.design.corruption.name, self._levels, self.input_widths, noise)


class Classifier(Pack):
    @abstractmethod
    def logits(self, x: Tensor, noise: Noise | None = None) -> Tensor: ...

    @abstractmethod
    def codes(self, x: Tensor, layer: int | None) -> Tensor:
        """The output of a hidden layer, counted from 1; by default the last."""

    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        logits = self.logits(self.corrupted(x, noise), noise)
        loss = (classification_loss(logits, y, self.design.loss) * share).sum(1)
        return loss, loss

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor | None]:
        logits = self.logits(x)
        return classification_loss(logits, y, self.design.loss), logits.argmax(2)


class StackedDense(Pack):
    """Dense networks whose weights are stacked, each padded with zeros to the widest.

    Padded units are masked out of every training step, so they get no gradient and stay zero.
    """

    def __init__(self, designs: Sequence[NetworkSpec], weights: Sequence[Weights]) -> None:
        super().__init__(designs)
        self._shapes = [{name: t.shape for name, t in own.items()} for own in weights]
        self.stacked = nn.ParameterDict(self.join(weights))
        self.layer_widths = list(zip(*(design.widths for design in designs), strict=True))
        self._dropouts = [design.model.dropout for design in designs]

    def trainable(self) -> dict[str, nn.Parameter]:
        return {name: p for name, p in self.stacked.items() if p.requires_grad}

    def weights_of(self, member: int) -> Weights:
        return self.split(dict(self.stacked), member)

    def join(self, members: Sequence[Mapping[str, Tensor]]) -> Weights:
        joined = {}
        for name, first in members[0].items():
            widest = map(max, zip(*(own[name].shape for own in members), strict=True))
            joined[name] = first.new_zeros(len(members), *widest)
            for slot, own in zip(joined[name], members, strict=True):
                slot[tuple(map(slice, own[name].shape))] = own[name]
        return joined

    def split(self, joined: Mapping[str, Tensor], member: int) -> Weights:
        return {
            name: t.detach()[member][tuple(map(slice, self._shapes[member][name]))]
            .to("cpu", copy=True)
            .contiguous()
            for name, t in joined.items()
        }

    def affine(self, x: Tensor, layer: str, tape: Tape | None = None) -> Tensor:
        stacked = self.stacked
        weight, bias = stacked[f"{layer}_weight"], stacked[f"{layer}_bias"]
        if tape:
            tape.note(x, weight, bias)
        return torch.baddbmm(bias.unsqueeze(1), x, weight)

    def dropout_mask(self, layer: int, noise: Noise | None) -> Tensor | None:
        """Zero for the layer's dropped units and its padding; None if none are dropped."""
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
        """A model setting that may differ between the members."""
        return self.constant([getattr(design.model, key) for design in self.designs], like)
