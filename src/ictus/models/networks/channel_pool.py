"""Define a network that shares its weights over channels and pools them, so it takes any."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn

from ictus.features.extract import FeatureSettings
from ictus.models.networks.activations import ACTIVATIONS
from ictus.models.networks.info import NetworkInfo
from ictus.models.pretraining import CONTRASTIVE, DENOISING_CONVOLUTIONS
from ictus.models.settings import ModelSettings, NetworkSpec

_SILENT = 1e-4  # a channel with no larger value is absent, or its electrodes are unplugged


class _Block(nn.Module):
    """A strided convolution on rows × time × planes.

    As a matrix product it is quicker on a CPU, where the number of rows changes with each batch.
    """

    def __init__(self, planes: int, filters: int, kernel: int, stride: int, norm: bool) -> None:
        super().__init__()
        self._kernel, self._stride = kernel, stride
        self.mix = nn.Linear(kernel * planes, filters, bias=not norm)
        self.norm = nn.BatchNorm1d(filters) if norm else None

    def forward(self, h: Tensor, counted: Tensor | None = None) -> Tensor:
        steps = h.shape[1] - self._kernel + 1
        taps = [h[:, tap : tap + steps : self._stride] for tap in range(self._kernel)]
        h = self.mix(torch.cat(taps, 2))
        if self.norm is None:
            return h
        if counted is None:
            return self.norm(h.flatten(0, 1)).view_as(h)
        return _normalised(h, counted, self.norm)


def _normalised(h: Tensor, counted: Tensor, norm: nn.BatchNorm1d) -> Tensor:
    """Apply batch normalisation as in training, with statistics of the `counted` rows alone."""
    assert norm.running_mean is not None
    assert norm.running_var is not None
    assert norm.num_batches_tracked is not None
    assert norm.momentum is not None
    size = counted.sum() * h.shape[1]
    share = counted.to(norm.weight.dtype)[:, None, None] / size
    mean = (h * share).sum((0, 1))
    variance = ((h - mean).square() * share).sum((0, 1))
    with torch.no_grad():
        norm.running_mean.lerp_(mean, norm.momentum)
        norm.running_var.lerp_(variance * size / (size - 1).clamp(min=1), norm.momentum)
        norm.num_batches_tracked.add_(1)
    return (h - mean) * (variance + norm.eps).rsqrt() * norm.weight + norm.bias


class _Channels:
    """Turns windows × channels into rows, and pools rows back into windows.

    With `gather`, only the present channels get a row. That saves their arithmetic, but a device
    would have to be waited for to count them.
    """

    def __init__(self, present: Tensor, gather: bool) -> None:
        self._present = present
        self._places = present.nonzero(as_tuple=True) if gather else None
        self.counted = None if gather else present.flatten()

    def rows(self, x: Tensor) -> Tensor:
        return x.flatten(0, 1) if self._places is None else x[self._places]

    def to_each(self, windows: Tensor) -> Tensor:
        if self._places is None:
            return windows[:, None].expand(-1, self._present.shape[1], -1, -1).flatten(0, 1)
        return windows.index_select(0, self._places[0])

    def mean(self, rows: Tensor) -> Tensor:
        if self._places is None:
            total = self._spread(rows, 0).sum(1)
        else:
            total = rows.new_zeros(len(self._present), *rows.shape[1:])
            total = total.index_add(0, self._places[0], rows)
        return total / self._present.sum(1)[:, None, None]

    def highest(self, rows: Tensor) -> Tensor:
        return self._spread(rows, -torch.inf).amax(1)

    def _spread(self, rows: Tensor, absent: float) -> Tensor:
        shape = (*self._present.shape, *rows.shape[1:])
        if self._places is None:
            return rows.reshape(shape).masked_fill(~self._present[:, :, None, None], absent)
        return rows.new_full(shape, absent).index_put_(self._places, rows)


def _check(model: ModelSettings, features: FeatureSettings) -> Iterator[str]:
    if len(model.filters) < (2 if model.neighbours else 1):
        yield "model=channel_pool needs a layer in model.filters, and two with model.neighbours."
    if model.per_channel or features.quantiles:
        yield (
            "model=channel_pool pools the channels itself. Set model.per_channel=false and "
            "features.quantiles=0."
        )


class ChannelPool(nn.Module):
    """Convolutions along each channel, then the mean and the maximum over those present.

    Each moment is scored alone, and the window by their mean, so that one burst cannot carry it.
    With `model.neighbours`, each channel also sees, before the last convolution, what the channels
    show on average. No channel knows its place on the head.
    """

    network_info = NetworkInfo(
        name="channel_pool",
        description=(
            "The network applied the same convolutions ({filters} filters of width {kernel}) to "
            "every channel, and pooled their mean and maximum over the channels present."
        ),
        keys=(
            *("filters", "kernel", "pooling", "batch_norm", "neighbours"),
            *("hidden_sizes", "activation", "dropout"),
        ),
        any_channels=True,
        objectives=(DENOISING_CONVOLUTIONS, CONTRASTIVE),
        check=_check,
    )

    def __init__(self, spec: NetworkSpec) -> None:
        super().__init__()
        model, layout = spec.model, spec.layout
        self._activate, self._planes = ACTIVATIONS[model.activation], layout.planes
        planes, length = layout.planes, layout.length
        self.convolutions = nn.ModuleList()
        self.others: nn.Linear | None = None
        strides = model.pooling + (1,) * len(model.filters)
        for filters, stride in zip(model.filters, strides, strict=False):
            kernel = min(model.kernel, length)  # so that a short window works too
            self.convolutions.append(_Block(planes, filters, kernel, stride, model.batch_norm))
            planes, length = filters, (length - kernel) // stride + 1
        if model.neighbours and len(model.filters) > 1:
            self.others = nn.Linear(model.filters[-2], model.filters[-2])
        widths = [2 * planes, *model.hidden_sizes]
        self.hidden = nn.ModuleList(map(nn.Linear, widths, widths[1:]))
        self.dropout = nn.Dropout(model.dropout)
        self.output = nn.Linear(widths[-1], spec.classes)

    def gathers(self, x: Tensor) -> bool:
        """Return whether only present channels get a row, which is slow in training on a GPU."""
        return x.is_cpu or not self.training

    def encode(self, x: Tensor, layer: int | None = None) -> Tensor:
        """Return the embedding of batch × channels × values, after `layer` dense layers."""
        present = (x.amax(2) > _SILENT) | (x.amin(2) < -_SILENT)
        channels = _Channels(present | ~present.any(1, keepdim=True), self.gathers(x))
        h = channels.rows(x).unflatten(1, (self._planes, -1)).mT.contiguous()
        for block in self.convolutions:
            if self.others is not None and block is self.convolutions[-1]:
                h = h + channels.to_each(self.others(channels.mean(h)))
            h = self._activate(block(h, channels.counted))
        h = torch.cat([channels.mean(h), channels.highest(h)], 2)
        for dense in list(self.hidden)[:layer]:
            h = self._activate(dense(self.dropout(h)))
        return h.mean(1)

    def forward(self, x: Tensor) -> Tensor:
        """Return the logits of batch × channels × values."""
        return self.output(self.dropout(self.encode(x)))
