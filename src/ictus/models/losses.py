"""Compute the classification losses. Those of Norouzi et al. 2016 reward the true class with 1."""

import math

from torch import Tensor

from ictus.models.custom_loss import custom_loss
from ictus.models.settings import LossSettings


def classification_loss(logits: Tensor, labels: Tensor, settings: LossSettings) -> Tensor:
    """Map members × batch × classes and members × batch labels to members × batch losses."""
    if settings.target:
        return custom_loss(settings, logits.shape[2])(logits, labels)
    log_p = logits.mT.log_softmax(1)  # much faster than over a last axis of two or three
    log_true = log_p.gather(1, labels.unsqueeze(1)).squeeze(1)
    if settings.name == "expected_reward":
        # -E_p[reward] - t H(p)
        return settings.temperature * (log_p.exp() * log_p).sum(1) - log_true.exp()
    if settings.name == "reward_augmented":
        # -Σ q log p, with q ∝ exp(reward / t)
        other = math.exp(-1 / settings.temperature)
        total = 1 + (logits.shape[2] - 1) * other
        return -((1 - other) * log_true + other * log_p.sum(1)) / total
    return -log_true


def cross_entropy_with_gradient(
    scores: Tensor, labels: Tensor, share: Tensor
) -> tuple[Tensor, Tensor]:
    """Return each member's loss and its gradient at `scores`.

    `scores` is members × classes × batch, and `share` is each example's weight in the loss.
    """
    log_p, true = scores.log_softmax(1), labels.unsqueeze(1)
    weight = share.to(log_p.dtype).unsqueeze(1)
    negated = -weight
    loss = log_p.gather(1, true).mul_(negated).sum((1, 2))
    return loss, log_p.exp_().mul_(weight).scatter_add_(1, true, negated)
