"""Define convolutional and recurrent networks, from batch × channels × values to logits."""

import math
from dataclasses import replace

import torch
from torch import Tensor, nn

from ictus.base.errors import IctusError
from ictus.models.networks.activations import ACTIVATIONS
from ictus.models.networks.info import NetworkInfo, needs_hidden_layer
from ictus.models.pretraining import CONTRASTIVE, DENOISING_CONVOLUTIONS
from ictus.models.settings import NetworkSpec


class _RowConvolution(nn.Conv1d):
    """A `Conv1d` on batch × planes × 1 × values.

    Only that shape can be laid out channels-last, in which a CPU convolves and pools faster.
    """

    def forward(self, x: Tensor) -> Tensor:
        weight = self.weight.unsqueeze(2)
        return nn.functional.conv2d(x, weight, self.bias, padding=(0, self.kernel_size[0] // 2))


def _cropped(x: Tensor, length: int) -> Tensor:
    """Crop each example of batch × rows × values at random, at one place for all its rows."""
    starts = torch.randint(x.shape[2] - length + 1, (len(x), 1, 1), device=x.device)
    kept = starts + torch.arange(length, device=x.device)
    return x.gather(2, kept.expand(-1, x.shape[1], -1))


def _segments(x: Tensor, length: int | None, training: bool) -> Tensor:
    """Return a random segment of each example in training, and otherwise all its segments."""
    if length is None or length >= x.shape[2]:
        return x
    if training:
        return _cropped(x, length)
    return x[:, :, x.shape[2] % length :].unflatten(2, (-1, length)).transpose(1, 2).flatten(0, 1)


def _averaged(embeddings: Tensor, examples: int) -> Tensor:
    """Average the embeddings of each example's segments."""
    if len(embeddings) == examples:
        return embeddings
    return embeddings.unflatten(0, (examples, -1)).mean(1)


class Convolutional(nn.Module):
    """Convolutions that mix all channels, followed by dense layers (Tăuțan et al.)."""

    network_info = NetworkInfo(
        name="cnn",
        description=(
            "The network was a 1-D convolutional network over all channels, with {filters} "
            "filters of width {kernel} and {activation} activations."
        ),
        keys=(
            *("filters", "kernel", "pooling", "batch_norm", "global_pooling"),
            *("crop", "segment", "flip_sign", "hidden_sizes", "activation", "dropout"),
        ),
        objectives=(DENOISING_CONVOLUTIONS, CONTRASTIVE),
    )
    mixes_channels = True

    def __init__(self, spec: NetworkSpec) -> None:
        super().__init__()
        model, layout = spec.model, spec.layout
        self._model, self._activate = model, ACTIVATIONS[model.activation]
        self._groups = 1 if self.mixes_channels else layout.channels
        self._length = layout.length
        self._cropped = length = round(layout.length * model.crop)
        self._segment = model.segment and max(model.segment, math.prod(model.pooling))
        length = min(length, self._segment or length)
        planes = layout.channels * layout.planes // self._groups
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
            self._groups * planes * (2 if model.global_pooling else length),
            *model.hidden_sizes,
        ]
        self.hidden = nn.ModuleList(map(nn.Linear, widths, widths[1:]))
        self.dropout = nn.Dropout(model.dropout)
        self.output = nn.Linear(widths[-1], spec.classes)

    def encode(self, x: Tensor, layer: int | None = None) -> Tensor:
        """Return the embeddings after dense layer `layer`, or after the last one."""
        h = x.reshape(len(x), -1, self._length)
        if self.training:
            h = self.augment(h)
        h = _segments(h, self._segment, self.training)
        count = len(h)
        h = h.reshape(count * self._groups, -1, 1, h.shape[2])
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
        """Return the logits."""
        return self.output(self.dropout(self.encode(x)))

    def augment(self, x: Tensor) -> Tensor:
        """Give each example of batch × rows × values one random crop and sign for all its rows."""
        if self._cropped < self._length:
            x = _cropped(x, self._cropped)
        if self._model.flip_sign:
            x = x * (2 * torch.randint(2, (len(x), 1, 1), device=x.device) - 1)
        return x


class BandConvolutional(Convolutional):
    """The same convolutions over each channel separately, with the bands as planes (Vega)."""

    network_info = replace(
        Convolutional.network_info,
        name="band_cnn",
        description=(
            "The network was a 1-D convolutional network with {filters} filters of width {kernel} "
            "and {activation} activations, whose filters were shared by all channels."
        ),
        needs_time_axis=True,
    )
    mixes_channels = False


class Recurrent(nn.Module):
    """Recurrent layers over the sub-windows, read at the last one (Vega)."""

    network_info = NetworkInfo(
        name="rnn",
        description=(
            "The network was a recurrent network with layers of {hidden_sizes} {cell} units, read "
            "at the last time step."
        ),
        keys=("cell", "hidden_sizes", "dropout", "segment"),
        needs_time_axis=True,
        check=needs_hidden_layer,
    )

    def __init__(self, spec: NetworkSpec) -> None:
        super().__init__()
        model, layout = spec.model, spec.layout
        self._length, self._segment = layout.length, model.segment

        def cell(inputs: int, size: int) -> nn.Module:
            if model.cell == "relu":
                return nn.RNN(inputs, size, nonlinearity="relu", batch_first=True)
            return (nn.GRU if model.cell == "gru" else nn.LSTM)(inputs, size, batch_first=True)

        widths = [layout.channels * layout.planes, *model.hidden_sizes]
        self.layers = nn.ModuleList(map(cell, widths, widths[1:]))
        self.dropout = nn.Dropout(model.dropout)
        self.output = nn.Linear(widths[-1], spec.classes)

    def encode(self, x: Tensor, layer: int | None = None) -> Tensor:
        """Return the last state of recurrent layer `layer`, or of the last layer."""
        h = _segments(x.reshape(len(x), -1, self._length), self._segment, self.training).mT
        for recurrent in list(self.layers)[:layer]:
            h = self.dropout(recurrent(h)[0])
        return _averaged(h[:, -1], len(x))

    def forward(self, x: Tensor) -> Tensor:
        """Return the logits."""
        return self.output(self.encode(x))
