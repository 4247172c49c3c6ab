"""Convolutional and recurrent networks. Each maps batch × channels × values to logits."""

import torch
from torch import Tensor, nn

from ictus.base.errors import IctusError
from ictus.models.activations import ACTIVATIONS
from ictus.models.settings import Design


class Convolutional(nn.Module):
    """Convolutions along a channel's values, then dense layers.

    `cnn` mixes all channels in its first filters (Tăuțan et al.). `band_cnn` slides the same
    filters over each channel apart, with the bands as input planes (Vega).
    """

    def __init__(self, design: Design) -> None:
        super().__init__()
        model, layout = design.model, design.layout
        self._model, self._activate = model, ACTIVATIONS[model.activation]
        self._apart = layout.channels if model.name == "band_cnn" else 1
        self._length = length = layout.length
        planes = layout.channels * layout.planes // self._apart
        self.convolutions = nn.ModuleList()
        pooling = model.pooling + (1,) * len(model.filters)
        for filters, pool in zip(model.filters, pooling, strict=False):
            block = nn.Sequential(
                nn.Conv1d(planes, filters, model.kernel, padding=model.kernel // 2)
            )
            length = (length + 1 - model.kernel % 2) // pool
            if pool > 1:
                block.append(nn.MaxPool1d(pool))
            if model.batch_norm:
                block.append(nn.BatchNorm1d(filters))
            self.convolutions.append(block)
            planes = filters
        if length < 1:
            raise IctusError(
                f"model.pooling={list(model.pooling)} leaves nothing of {layout.length} values. "
                "Pool less, or use longer windows or other features."
            )
        widths = [
            self._apart * planes * (2 if model.global_pooling else length),
            *model.hidden_sizes,
        ]
        self.hidden = nn.ModuleList(map(nn.Linear, widths, widths[1:]))
        self.dropout = nn.Dropout(model.dropout)
        self.output = nn.Linear(widths[-1], design.classes)

    def encode(self, x: Tensor, layer: int | None = None) -> Tensor:
        h = x.reshape(len(x) * self._apart, -1, self._length)
        for block in self.convolutions:
            h = self._activate(block(h))
        if self._model.global_pooling:
            h = torch.cat([h.mean(2), h.amax(2)], 1)
        h = h.reshape(len(x), -1)
        for dense in list(self.hidden)[:layer]:
            h = self._activate(dense(self.dropout(h)))
        return h

    def forward(self, x: Tensor) -> Tensor:
        return self.output(self.dropout(self.encode(x)))


class Recurrent(nn.Module):
    """Recurrent layers over the sub-windows, read at the last one (Vega)."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        model, layout = design.model, design.layout
        self._length = layout.length

        def cell(inputs: int, size: int) -> nn.Module:
            if model.cell == "relu":
                return nn.RNN(inputs, size, nonlinearity="relu", batch_first=True)
            return (nn.GRU if model.cell == "gru" else nn.LSTM)(inputs, size, batch_first=True)

        widths = [layout.channels * layout.planes, *model.hidden_sizes]
        self.layers = nn.ModuleList(map(cell, widths, widths[1:]))
        self.dropout = nn.Dropout(model.dropout)
        self.output = nn.Linear(widths[-1], design.classes)

    def encode(self, x: Tensor, layer: int | None = None) -> Tensor:
        h = x.reshape(len(x), -1, self._length).mT
        for recurrent in list(self.layers)[:layer]:
            h = self.dropout(recurrent(h)[0])
        return h[:, -1]

    def forward(self, x: Tensor) -> Tensor:
        return self.output(self.encode(x))
