"""Convolutional and recurrent networks. Each maps batch × channels × values to logits."""

import math

import torch
from torch import Tensor, nn

from ictus.base.errors import IctusError
from ictus.models.networks.activations import ACTIVATIONS
from ictus.models.settings import NetworkSpec


class _RowConvolution(nn.Conv1d):
    """A `Conv1d` on batch × planes × 1 × values.

    Only that shape can be laid out channels-last, in which a CPU convolves and pools faster.
    """

    def forward(self, x: Tensor) -> Tensor:
        weight = self.weight.unsqueeze(2)
        return nn.functional.conv2d(x, weight, self.bias, padding=(0, self.kernel_size[0] // 2))


def _cropped(x: Tensor, length: int) -> Tensor:
    """One random stretch of each example of batch × rows × values, the same for all its rows."""
    starts = torch.randint(x.shape[2] - length + 1, (len(x), 1, 1), device=x.device)
    kept = starts + torch.arange(length, device=x.device)
    return x.gather(2, kept.expand(-1, x.shape[1], -1))


def _segments(x: Tensor, length: int | None, training: bool) -> Tensor:
    """In training, a random segment of each example. Otherwise all its segments, as examples."""
    if length is None or length >= x.shape[2]:
        return x
    if training:
        return _cropped(x, length)
    return x[:, :, x.shape[2] % length :].unflatten(2, (-1, length)).transpose(1, 2).flatten(0, 1)


def _averaged(codes: Tensor, examples: int) -> Tensor:
    return codes if len(codes) == examples else codes.unflatten(0, (examples, -1)).mean(1)


class Convolutional(nn.Module):
    """Convolutions along a channel's values, then dense layers.

    `cnn` mixes all channels in its first filters (Tăuțan et al.). `band_cnn` slides the same
    filters over each channel apart, with the bands as input planes (Vega).
    """

    def __init__(self, design: NetworkSpec) -> None:
        super().__init__()
        model, layout = design.model, design.layout
        self._model, self._activate = model, ACTIVATIONS[model.activation]
        self._apart = layout.channels if model.name == "band_cnn" else 1
        self._length = layout.length
        self._cropped = length = round(layout.length * model.crop)
        self._segment = model.segment and max(model.segment, math.prod(model.pooling))
        length = min(length, self._segment or length)
        planes = layout.channels * layout.planes // self._apart
        self.convolutions = nn.ModuleList()
        pooling = model.pooling + (1,) * len(model.filters)
        for filters, pool in zip(model.filters, pooling, strict=False):
            block = nn.Sequential(_RowConvolution(planes, filters, model.kernel))
            length = (length + 1 - model.kernel % 2) // pool
            if pool > 1:
                block.append(nn.MaxPool2d((1, pool)))
            if model.batch_norm:
                block.append(nn.BatchNorm2d(filters))
            self.convolutions.append(block)
            planes = filters
        if min(length, self._cropped) < 1:
            cropping = f" at model.crop={model.crop:g}" if model.crop < 1 else ""
            raise IctusError(
                f"model.pooling={list(model.pooling)} leaves nothing of {layout.length} values"
                f"{cropping}. Pool less, or use longer windows or other features."
            )
        widths = [
            self._apart * planes * (2 if model.global_pooling else length),
            *model.hidden_sizes,
        ]
        self.hidden = nn.ModuleList(map(nn.Linear, widths, widths[1:]))
        self.dropout = nn.Dropout(model.dropout)
        self.output = nn.Linear(widths[-1], design.classes)

    def encode(self, x: Tensor, layer: int | None = None) -> Tensor:
        h = x.reshape(len(x), -1, self._length)
        if self.training:
            h = self.augment(h)
        h = _segments(h, self._segment, self.training)
        count = len(h)
        h = h.reshape(count * self._apart, -1, 1, h.shape[2])
        h = h.contiguous(memory_format=torch.channels_last)
        for block in self.convolutions:
            h = self._activate(block(h))
        h = h.squeeze(2)
        if self._model.global_pooling:
            h = torch.cat([h.mean(2), h.amax(2)], 1)
        h = h.reshape(count, -1)
        for dense in list(self.hidden)[:layer]:
            h = self._activate(dense(self.dropout(h)))
        return _averaged(h, len(x))

    def forward(self, x: Tensor) -> Tensor:
        return self.output(self.dropout(self.encode(x)))

    def augment(self, x: Tensor) -> Tensor:
        """Give each example of batch × rows × values one random crop and sign for all its rows."""
        if self._cropped < self._length:
            x = _cropped(x, self._cropped)
        if self._model.flip_sign:
            x = x * (2 * torch.randint(2, (len(x), 1, 1), device=x.device) - 1)
        return x


class Recurrent(nn.Module):
    """Recurrent layers over the sub-windows, read at the last one (Vega)."""

    def __init__(self, design: NetworkSpec) -> None:
        super().__init__()
        model, layout = design.model, design.layout
        self._length, self._segment = layout.length, model.segment

        def cell(inputs: int, size: int) -> nn.Module:
            if model.cell == "relu":
                return nn.RNN(inputs, size, nonlinearity="relu", batch_first=True)
            return (nn.GRU if model.cell == "gru" else nn.LSTM)(inputs, size, batch_first=True)

        widths = [layout.channels * layout.planes, *model.hidden_sizes]
        self.layers = nn.ModuleList(map(cell, widths, widths[1:]))
        self.dropout = nn.Dropout(model.dropout)
        self.output = nn.Linear(widths[-1], design.classes)

    def encode(self, x: Tensor, layer: int | None = None) -> Tensor:
        h = _segments(x.reshape(len(x), -1, self._length), self._segment, self.training).mT
        for recurrent in list(self.layers)[:layer]:
            h = self.dropout(recurrent(h)[0])
        return _averaged(h[:, -1], len(x))

    def forward(self, x: Tensor) -> Tensor:
        return self.output(self.encode(x))
