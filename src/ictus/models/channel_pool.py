"""A network that shares its weights over channels and pools them, so any of them will do."""

import torch
from torch import Tensor, nn

from ictus.models.activations import ACTIVATIONS
from ictus.models.settings import Design

_SILENT = 1e-4  # a channel with no larger value is absent, or its electrodes are unplugged


class _Block(nn.Module):
    """A strided convolution on rows × time × planes.

    As a matrix product it is quicker on a CPU, where the number of rows changes with each batch.
    """

    def __init__(self, planes: int, filters: int, kernel: int, stride: int, norm: bool) -> None:
        super().__init__()
        self._kernel, self._stride = kernel, stride
        self.mix = nn.Linear(kernel * planes, filters, bias=not norm)
        self.norm = nn.BatchNorm1d(filters) if norm else nn.Identity()

    def forward(self, h: Tensor) -> Tensor:
        steps = h.shape[1] - self._kernel + 1
        taps = [h[:, tap : tap + steps : self._stride] for tap in range(self._kernel)]
        h = self.mix(torch.cat(taps, 2))
        return self.norm(h.flatten(0, 1)).view_as(h)


class ChannelPool(nn.Module):
    """Convolutions along each channel, then the mean and the maximum over those present.

    With `model.neighbours`, each channel knows its own place on the head and, before the last
    convolution, what the channels show on average at that moment.
    """

    def __init__(self, design: Design) -> None:
        super().__init__()
        model, layout = design.model, design.layout
        self._activate, self._planes = ACTIVATIONS[model.activation], layout.planes
        planes, length = layout.planes, layout.length
        self.convolutions = nn.ModuleList()
        strides = model.pooling + (1,) * len(model.filters)
        for filters, stride in zip(model.filters, strides, strict=False):
            kernel = min(model.kernel, length)  # so that a short window works too
            self.convolutions.append(_Block(planes, filters, kernel, stride, model.batch_norm))
            planes, length = filters, (length - kernel) // stride + 1
        self.places = self.others = None
        if model.neighbours:
            self.places = nn.Parameter(torch.zeros(layout.channels, model.filters[0]))
            self.others = nn.Linear(model.filters[-2], model.filters[-2])
        widths = [2 * planes, *model.hidden_sizes]
        self.hidden = nn.ModuleList(map(nn.Linear, widths, widths[1:]))
        self.dropout = nn.Dropout(model.dropout)
        self.output = nn.Linear(widths[-1], design.classes)

    def encode(self, x: Tensor, layer: int | None = None) -> Tensor:
        present = (x.amax(2) > _SILENT) | (x.amin(2) < -_SILENT)
        present |= ~present.any(1, keepdim=True)
        window, channel = present.nonzero(as_tuple=True)
        count = present.sum(1, keepdim=True)
        h = x[window, channel].unflatten(1, (self._planes, -1)).mT.contiguous()

        def mean_over_channels(rows: Tensor) -> Tensor:
            total = rows.new_zeros(len(x), *rows.shape[1:]).index_add(0, window, rows)
            return (total.flatten(1) / count).view_as(total)

        for index, block in enumerate(self.convolutions):
            if self.others is not None and index == len(self.convolutions) - 1:
                h = h + self.others(mean_over_channels(h)).index_select(0, window)
            h = block(h)
            if self.places is not None and index == 0:
                h = h + self.places.index_select(0, channel).unsqueeze(1)
            h = self._activate(h)
        h = h.mean(1)
        spread = h.new_full((*present.shape, h.shape[1]), -torch.inf).index_put(
            (window, channel), h
        )
        h = torch.cat([mean_over_channels(h), spread.amax(1)], 1)
        for dense in list(self.hidden)[:layer]:
            h = self._activate(dense(self.dropout(h)))
        return h

    def forward(self, x: Tensor) -> Tensor:
        return self.output(self.dropout(self.encode(x)))
