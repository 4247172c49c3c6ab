"""Pretrain by reconstruction, with denoising, sparse and variational autoencoders."""

from typing import Any

from torch import Tensor, nn
from torch.nn import functional

from ictus.models.objectives.base import Objective, inputs_of
from ictus.models.pretraining import STACKED_AUTOENCODERS


class DenoisingAutoencoder(Objective):
    """Pretrain a network to reconstruct its input from a corrupted copy (Vincent et al. 2010).

    ictus hands it a dense model one hidden layer at a time, and any other model whole. Name a
    subclass in `pretrain.objective._target_`.

    Args:
        network: A module with a method `encode`. If it has no `decode`, a linear decoder is added.

    Example:
        >>> import ictus
        >>> class Robust(ictus.DenoisingAutoencoder):
        ...     def error(self, output, x):
        ...         return (output - x).abs().mean()
        >>> issubclass(Robust, ictus.DenoisingAutoencoder)
        True
    """

    objective_info = STACKED_AUTOENCODERS

    def __init__(self, network: nn.Module) -> None:
        super().__init__(network)
        self.decoder = None
        if not hasattr(network, "decode"):
            self.decoder = nn.Linear(self.embedding_size(), self.spec.layout.width)

    def forward(self, x: Tensor) -> Tensor:
        """Return the decoder's output for a batch, in the batch's shape."""
        decode = self.decoder or self.network.decode
        return decode(self.embed(x)).reshape(x.shape)

    def error(self, output: Tensor, x: Tensor) -> Tensor:
        """Return the mean reconstruction error."""
        if self.spec.model.reconstruction == "cross_entropy":
            return functional.binary_cross_entropy_with_logits(output, x.clamp(0, 1))
        if self.spec.model.decoder_output == "sigmoid":
            output = output.sigmoid()
        return (output - x).square().mean()

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Return the error of reconstructing one batch from its corrupted copy."""
        x = inputs_of(batch)
        return self.error(self(self.corrupt(x)), x)

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        """Log the error of reconstructing a clean batch."""
        x = inputs_of(batch)
        self.log("val_loss", self.error(self(x), x), batch_size=len(x))


class SparseAutoencoder(DenoisingAutoencoder):
    """A dense autoencoder with a penalty on the activity of its embedding."""

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Return the reconstruction error plus the sparsity penalty."""
        x, network = inputs_of(batch).flatten(1), self.network
        below = network.encode(self.corrupt(x), network.depth - 1)
        code = network.activate(network.linear(below, f"layer{network.depth}"))
        error = self.error(network.decode(network.dropout(code, network.depth)), x)
        self.log("train_loss", error, on_step=False, on_epoch=True, batch_size=1)
        return error + self.spec.model.sparsity_weight * self.penalty(code)

    def penalty(self, code: Tensor) -> Tensor:
        """Return the sparsity penalty: for sigmoids a KL divergence, and otherwise L1."""
        activity = code.abs().mean(0)
        if self.spec.model.activation != "sigmoid":
            return activity.mean()
        target, activity = self.spec.model.sparsity, activity.clamp(1e-6, 1 - 1e-6)
        on = target * (target / activity).log()
        off = (1 - target) * ((1 - target) / (1 - activity)).log()
        return (on + off).mean()


class VariationalAutoencoder(DenoisingAutoencoder):
    """A dense autoencoder with a Gaussian posterior (Kingma and Welling 2014)."""

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Return the reconstruction error plus the KL divergence from the prior, per input."""
        x, network = inputs_of(batch).flatten(1), self.network
        below = network.encode(self.corrupt(x), network.depth - 1)
        mean = network.linear(below, f"layer{network.depth}")
        log_variance = network.linear(below, "spread").clamp(-15, 15)
        code = mean + self.random.normal("code", mean) * (log_variance / 2).exp()
        divergence = (mean.square() + log_variance.exp() - 1 - log_variance).sum(1).mean() / 2
        error = self.error(network.decode(code), x)
        self.log("train_loss", error, on_step=False, on_epoch=True, batch_size=1)
        return error + self.spec.model.beta * divergence / x.shape[1]
