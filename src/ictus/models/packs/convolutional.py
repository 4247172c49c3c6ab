"""Train convolutional classifiers of one shape as one, such as a trial's folds and seeds."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from ictus.models.losses import classification_loss
from ictus.models.networks.activations import ACTIVATIONS
from ictus.models.packs.base import PackClassifier, Weights
from ictus.models.packs.noise import Noise
from ictus.models.settings import NetworkSpec

CONVOLUTIONAL = ("cnn", "band_cnn")
_STATISTICS = ("running_mean", "running_var", "num_batches_tracked")


class ConvPack(PackClassifier):
    """`Convolutional`'s arithmetic on its tensors stacked: each member is one group of a layer.

    A test holds the two equal. Crops, signs and dropout come from each member's own `Noise`.
    """

    def __init__(self, specs: Sequence[NetworkSpec], weights: Sequence[Weights]) -> None:
        super().__init__(specs)
        self._names = list(weights[0])
        for name, tensor in self.join(weights).items():
            if name.endswith(_STATISTICS):
                self.register_buffer(_attribute(name), tensor)
            else:
                self.register_parameter(_attribute(name), nn.Parameter(tensor))
        self._dropouts = [spec.model.dropout for spec in specs]

    def trainable(self) -> dict[str, nn.Parameter]:
        """Return the stacked parameters that are not frozen."""
        tensors = self._tensors().items()
        return {n: t for n, t in tensors if isinstance(t, nn.Parameter) and t.requires_grad}

    def weights_of(self, member: int) -> Weights:
        """Return a copy of one member's weights and running statistics."""
        return self.split(self._tensors(), member)

    def join(self, members: Sequence[Mapping[str, Tensor]]) -> Weights:
        """Stack the members' tensors."""
        return {name: torch.stack([member[name] for member in members]) for name in members[0]}

    def split(self, joined: Mapping[str, Tensor], member: int) -> Weights:
        """Copy one member's tensors to the CPU."""
        return {name: t.detach()[member].to("cpu", copy=True) for name, t in joined.items()}

    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        """Return each member's classification loss, both to minimise and to log."""
        logits = self.logits(self.corrupted(x, noise), noise, share.any(1))
        loss = (classification_loss(logits, y, self.design.loss) * share).sum(1)
        return loss, loss

    def logits(self, x: Tensor, noise: Noise | None = None, busy: Tensor | None = None) -> Tensor:
        """Return the logits. Only `busy` members, which have a batch, update their statistics."""
        return self._dense(self._encode(x, None, noise, busy), "output", noise)

    def embeddings(self, x: Tensor, layer: int | None) -> Tensor:
        """Return the output of a hidden layer, by default the last."""
        return self._encode(x, layer, None, None)

    def _tensors(self) -> Weights:
        return {name: self._tensor(name) for name in self._names}

    def _tensor(self, name: str) -> Tensor:
        tensor: Tensor = getattr(self, _attribute(name))
        return tensor

    def _encode(
        self, x: Tensor, layer: int | None, noise: Noise | None, busy: Tensor | None
    ) -> Tensor:
        model, layout, (members, batch, _) = self.design.model, self.design.layout, x.shape
        activate, h = ACTIVATIONS[model.activation], x.unflatten(2, (-1, layout.length))
        if noise:
            h = self._varied(h, noise)
        rows = batch * (layout.channels if model.name == "band_cnn" else 1)
        h = h.reshape(members, rows, -1, h.shape[3]).permute(1, 3, 0, 2).contiguous()
        h = h.flatten(2).mT.unsqueeze(2)  # rows × planes of all members × 1 × values, planes last
        pooling = model.pooling + (1,) * len(model.filters)
        for index, pool in enumerate(pooling[: len(model.filters)]):
            weight, bias = self._pair(f"convolutions.{index}.0")
            h = functional.conv2d(
                h,
                weight.flatten(0, 1).unsqueeze(2),
                bias.flatten(),
                padding=(0, model.kernel // 2),
                groups=members,
            )
            if pool > 1:
                h = functional.max_pool2d(h, (1, pool))
            if model.batch_norm:
                position = 2 if pool > 1 else 1  # after the convolution and any pooling
                h = self._normalised(h, f"convolutions.{index}.{position}", busy)
            h = activate(h)
        h = h.squeeze(2).unflatten(1, (members, -1)).transpose(0, 1)
        if model.global_pooling:
            h = torch.cat([h.mean(3), h.amax(3)], 2)
        h = h.reshape(members, batch, -1)
        for index in range(len(model.hidden_sizes))[:layer]:
            h = activate(self._dense(h, f"hidden.{index}", noise))
        return h

    def _varied(self, h: Tensor, noise: Noise) -> Tensor:
        model, length, one_each = self.design.model, h.shape[3], [1] * len(h)
        if (kept := round(length * model.crop)) < length:
            starts = (noise.uniform("crop", one_each) * (length - kept + 1)).long()
            places = starts.clamp(max=length - kept) + torch.arange(kept, device=h.device)
            h = h.gather(3, places.unsqueeze(2).expand(-1, -1, h.shape[2], -1))
        if model.flip_sign:
            h = torch.where(noise.uniform("sign", one_each).unsqueeze(3) < 0.5, -h, h)
        return h

    def _normalised(self, h: Tensor, layer: str, busy: Tensor | None) -> Tensor:
        weight, bias = self._pair(layer)
        means, variances, batches = (self._tensor(f"{layer}.{name}") for name in _STATISTICS)
        learning = busy is not None and weight.requires_grad
        moved = [stored.flatten().clone() for stored in (means, variances)]
        h = functional.batch_norm(h, moved[0], moved[1], weight.flatten(), bias.flatten(), learning)
        if busy is not None and learning:
            batches.add_(busy)
            for stored, new in zip((means, variances), moved, strict=True):
                stored.copy_(torch.where(busy.unsqueeze(1), new.view_as(stored), stored))
        return h

    def _dense(self, h: Tensor, layer: str, noise: Noise | None) -> Tensor:
        if noise and any(self._dropouts):
            h = h * noise.keep(layer, [h.shape[2]] * len(h), self._dropouts)
        weight, bias = self._pair(layer)
        return torch.baddbmm(bias.unsqueeze(1), h, weight.mT)

    def _pair(self, layer: str) -> tuple[Tensor, Tensor]:
        return self._tensor(f"{layer}.weight"), self._tensor(f"{layer}.bias")


def _attribute(name: str) -> str:
    return name.replace(".", "_")


def multiplications(spec: NetworkSpec) -> int:
    """Estimate how many multiplications one example takes."""
    model, layout = spec.model, spec.layout
    rows = layout.channels if model.name == "band_cnn" else 1
    planes, length, total = layout.channels * layout.planes // rows, layout.length * model.crop, 0.0
    for filters, pool in zip(
        model.filters, model.pooling + (1,) * len(model.filters), strict=False
    ):
        total += rows * length * planes * filters * model.kernel
        planes, length = filters, length / pool
    widths = [rows * planes * (2 if model.global_pooling else length), *model.hidden_sizes]
    return round(total + sum(a * b for a, b in pairwise([*widths, spec.classes])))
