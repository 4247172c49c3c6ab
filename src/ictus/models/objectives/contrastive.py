"""Pretrain contrastively, on pairs of nearby windows."""

from typing import Any

import torch
from torch import Tensor, nn

from ictus.models.objectives.base import Objective
from ictus.models.pretraining import CONTRASTIVE


class Contrastive(Objective):
    """Pretrain a network so that each window picks out its positive (NT-Xent; Chen et al. 2020).

    A batch has the fields `x`, `positive` (a window close to it) and `stretch`, which numbers the
    stretch of signal that both come from. Name a subclass in `pretrain.objective._target_`.

    Args:
        network: A module with a method `encode`.

    Example:
        >>> import ictus, torch
        >>> class Wide(ictus.Contrastive):
        ...     def __init__(self, network, width=256):
        ...         super().__init__(network)
        ...         self.top = torch.nn.Linear(self.embedding_size(), width)
        >>> issubclass(Wide, ictus.Contrastive)
        True
    """

    objective_info = CONTRASTIVE
    validation_batch_size = 64  # The loss depends on the number of negatives, so this is fixed.

    def __init__(self, network: nn.Module) -> None:
        super().__init__(network)
        self.top: nn.Module = nn.Sequential(
            nn.Linear(self.embedding_size(), 128),
            nn.BatchNorm1d(128),
            nn.ReLU(),
            nn.Linear(128, 64),
        )

    def loss(self, x: Tensor, positive: Tensor, stretch: Tensor) -> Tensor:
        """Return the mean loss of some pairs."""
        projections = self.top(self.embed(torch.cat([x, positive])))
        return contrastive_losses(projections, stretch, self.spec.loss.temperature).mean()

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Return the loss of one batch."""
        return self.loss(batch.x, batch.positive, batch.stretch)

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        """Log the loss of one batch."""
        loss = self.loss(batch.x, batch.positive, batch.stretch)
        self.log("val_loss", loss, batch_size=len(batch.x))


def contrastive_losses(embeddings: Tensor, stretch: Tensor, temperature: float) -> Tensor:
    """Return each pair's loss. `embeddings` holds every first window, then every positive.

    Other windows of a pair's own stretch do not count as negatives.
    """
    embeddings = nn.functional.normalize(embeddings)
    positive = torch.arange(len(embeddings), device=embeddings.device).roll(len(stretch))
    mask = (stretch[:, None] == stretch).repeat(2, 2).scatter(1, positive[:, None], False)
    similarity = (embeddings @ embeddings.T / temperature).masked_fill(mask, -torch.inf)
    return nn.functional.cross_entropy(similarity, positive, reduction="none").view(2, -1).mean(0)
