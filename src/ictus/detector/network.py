"""Export a detector's trained models as one ordinary `nn.Module`."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ictus.detector.classifier import WindowClassifier
from ictus.features.scaling import Scaler
from ictus.models.export import export_network
from ictus.models.networks.custom import logits_of


class Rescale(nn.Module):
    """Converts inputs from one fold's scaling to another's. An absent channel stays at zero."""

    gain: Tensor
    offset: Tensor

    def __init__(self, source: Scaler, target: Scaler) -> None:
        super().__init__()
        gain = target.gain / source.gain
        self.register_buffer("gain", torch.tensor(gain))
        self.register_buffer("offset", torch.tensor(target.offset - source.offset * gain))
        self.limits = target.limits.tolist()

    def forward(self, x: Tensor) -> Tensor:
        """Rescale batch × channels × values."""
        present = (x != 0).any(2, keepdim=True)
        return (x * self.gain + self.offset).clamp(*self.limits) * present


class Ensemble(nn.Module):
    """Averages the class probabilities of several folds' networks, which are its `members`."""

    def __init__(self, classifiers: Sequence[WindowClassifier]) -> None:
        super().__init__()
        self._spec, first = classifiers[0].design, classifiers[0].scaler
        self.members = nn.ModuleList(export_network(c.design, c.weights) for c in classifiers)
        self.scalers = nn.ModuleList(Rescale(first, c.scaler) for c in classifiers)

    def forward(self, x: Tensor) -> Tensor:
        """Take whole windows, scaled as for the first fold, and return log-probabilities."""
        probabilities = []
        for member, rescale in zip(self.members, self.scalers, strict=True):
            examples = rescale(x).reshape(-1, self._spec.layout.channels, x.shape[2])
            probabilities.append(logits_of(member, examples, self._spec).softmax(1))
        logits = torch.stack(probabilities).mean(0).log()
        return logits.unflatten(0, (len(x), -1)).squeeze(1)


def network_of(classifiers: Sequence[WindowClassifier]) -> nn.Module:
    """Return the one classifier's network, or an `Ensemble` of several."""
    if len(classifiers) == 1:
        return export_network(classifiers[0].design, classifiers[0].weights)
    return Ensemble(classifiers).eval()
