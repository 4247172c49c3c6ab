"""Define the base class of the built-in LightningModules."""

from collections.abc import Callable
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from ictus.features.extract import Layout
from ictus.models.networks.custom import call, probe_batch, tensors_in
from ictus.models.networks.mlp import DenseNetwork
from ictus.models.random_source import RandomSource, corrupt_batch
from ictus.models.settings import ModelSettings, NetworkSpec

SPEC_ATTRIBUTE = "ictus_spec"
"""Where ictus leaves the stage's spec on a network, so that a subclass need not pass it on."""

_OUTSIDE_ICTUS = NetworkSpec(
    role="classifier",
    model=ModelSettings(name="mlp"),
    layout=Layout(channels=1, planes=1, length=1),
)


def _adamw(module: pl.LightningModule) -> Any:
    return torch.optim.AdamW(module.parameters())


class Objective(pl.LightningModule):
    """Trains `self.network` in place. `self.spec` holds the model, loss and corruption settings."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network: Any = network
        self.spec: NetworkSpec = getattr(network, SPEC_ATTRIBUTE, _OUTSIDE_ICTUS)
        self.random = network.random if isinstance(network, DenseNetwork) else RandomSource()
        self.make_optimizers: Callable[[pl.LightningModule], Any] = _adamw

    def configure_optimizers(self) -> Any:
        """Return the optimiser and the schedule that `finetune` or `pretrain` describes."""
        return self.make_optimizers(self)

    def corrupt(self, x: Tensor) -> Tensor:
        """Apply the configured `corruption` to a batch."""
        return corrupt_batch(x, self.spec.corruption, self.random)

    def embed(self, x: Tensor) -> Tensor:
        """Return the network's embeddings as batch × values."""
        return tensors_in(call(self.network.encode, x, self.spec))[0].flatten(1)

    @torch.no_grad()
    def embedding_size(self) -> int:
        """Return the width of `embed`'s output, without changing the network."""
        modes = {module: module.training for module in self.network.modules()}
        self.network.eval()
        width = self.embed(self.example_batch()).shape[1]
        for module, training in modes.items():
            module.training = training
        return width

    def example_batch(self) -> Tensor:
        """Return a small batch of noise that the network accepts."""
        return probe_batch(self.spec).to(next(self.network.parameters()))


def inputs_of(batch: Any) -> Tensor:
    """Return the field `x` of a batch, whichever other fields it has."""
    if isinstance(batch, Tensor):
        return batch
    x: Tensor = batch.x if hasattr(batch, "x") else batch[0]
    return x
