"""Train a pack of restricted Boltzmann machines by contrastive divergence (Hinton 2002)."""

import torch
from torch import Tensor
from torch.nn import functional

from ictus.models.packs.dense import Encoder
from ictus.models.packs.noise import Noise


class Rbm(Encoder):
    """A pack of RBMs: binary hidden units over Bernoulli or unit-variance Gaussian visible ones."""

    def free_energy(self, v: Tensor) -> Tensor:
        """Return the free energy F(v), where p(v) ∝ exp(-F(v))."""
        bias = self.stacked["decoder1_bias"].unsqueeze(1)
        gaussian = self.design.model.visible == "gaussian"
        visible = (v - bias).square().sum(2) / 2 if gaussian else -(v * bias).sum(2)
        hidden = self.unpadded(functional.softplus(self.affine(v, "layer1")), 1)
        return visible - hidden.sum(2)

    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        """Return F(data) - F(end of the chain), whose gradient is CD-k's update, and the error."""
        visible, hidden = self.layer_widths
        with torch.no_grad():
            v = x
            for step in range(self.design.model.cd_steps):
                on = noise.uniform(f"hidden{step}", hidden) < self.encode(v, 1)
                mean = self._visible_mean(on.to(x.dtype))
                if step == 0:
                    error = self._error(mean, x)
                if self.design.model.visible == "gaussian":
                    v = mean + noise.normal(f"visible{step}", visible, [1.0] * len(visible))
                else:
                    v = (noise.uniform(f"visible{step}", visible) < mean).to(x.dtype)
        gap = self.free_energy(x) - self.free_energy(v)
        return (gap * share).sum(1), (error * share).sum(1)

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor | None]:
        """Return each example's reconstruction error."""
        return self._error(self.reconstruct(x), x), None

    def reconstruct(self, x: Tensor) -> Tensor:
        """Return the mean of the visible units after one pass up and down."""
        return self._visible_mean(self.encode(x, 1))

    def _visible_mean(self, h: Tensor) -> Tensor:
        bias = self.stacked["decoder1_bias"].unsqueeze(1)
        drive = torch.baddbmm(bias, h, self.stacked["layer1_weight"].mT)
        if self.design.model.visible == "gaussian":
            return drive
        return self.unpadded(drive.sigmoid(), 0)

    def _error(self, mean: Tensor, x: Tensor) -> Tensor:
        return (mean - x).square().sum(2) / self.constant(self.input_widths, x)[:, None]
