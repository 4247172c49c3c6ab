"""Pretrain a dense layer as a restricted Boltzmann machine."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from ictus.models.objectives.base import Objective, inputs_of
from ictus.models.pretraining import STACKED_RBMS


class RBM(Objective):
    """Pretrain one dense layer by contrastive divergence (Hinton 2002).

    Its hidden units are binary. Its visible units are Bernoulli, or Gaussian with unit variance.
    ictus hands it each hidden layer in turn. Name a subclass in `pretrain.objective._target_`.

    Args:
        network: One layer of a dense model.

    Example:
        >>> import ictus
        >>> class MeanField(ictus.RBM):
        ...     def sample_visible(self, mean, step):
        ...         return mean
        >>> issubclass(MeanField, ictus.RBM)
        True
    """

    objective_info = STACKED_RBMS

    def free_energy(self, v: Tensor) -> Tensor:
        """Return each example's F(v), where p(v) ∝ exp(-F(v))."""
        bias = self.network.decoder1_bias
        visible = (v - bias).square().sum(1) / 2 if self._gaussian else -(v * bias).sum(1)
        return visible - functional.softplus(self.network.linear(v, "layer1")).sum(1)

    def hidden_mean(self, v: Tensor) -> Tensor:
        """Return the hidden units' probabilities, given the visible ones."""
        drive: Tensor = self.network.linear(v, "layer1")
        return drive.sigmoid()

    def visible_mean(self, h: Tensor) -> Tensor:
        """Return the visible units' mean, given the hidden ones."""
        drive: Tensor = self.network.decode(h)
        return drive if self._gaussian else drive.sigmoid()

    def sample_visible(self, mean: Tensor, step: int) -> Tensor:
        """Draw the visible units in one `step` of the Gibbs chain."""
        if self._gaussian:
            return mean + self.random.normal(f"visible{step}", mean)
        return (self.random.uniform(f"visible{step}", mean) < mean).to(mean.dtype)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Return F(data) - F(end of the chain), whose gradient is the update of CD-k."""
        x = v = inputs_of(batch).flatten(1)
        with torch.no_grad():
            for step in range(self.spec.model.cd_steps):
                hidden = self.hidden_mean(v)
                on = self.random.uniform(f"hidden{step}", hidden) < hidden
                mean = self.visible_mean(on.to(x.dtype))
                if step == 0:
                    error = (mean - x).square().mean()
                    self.log("train_loss", error, on_step=False, on_epoch=True, batch_size=1)
                v = self.sample_visible(mean, step)
        return (self.free_energy(x) - self.free_energy(v)).mean()

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        """Log the mean squared error of one reconstruction."""
        x = inputs_of(batch).flatten(1)
        error = (self.visible_mean(self.hidden_mean(x)) - x).square().mean()
        self.log("val_loss", error, batch_size=len(x))

    @property
    def _gaussian(self) -> bool:
        return self.spec.model.visible == "gaussian"
