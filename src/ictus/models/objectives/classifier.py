"""Train any network that returns logits on labelled windows."""

from typing import Any

from torch import Tensor, nn

from ictus.models.losses import classification_loss
from ictus.models.networks.custom import logits_of
from ictus.models.objectives.base import Objective, inputs_of


class Classifier(Objective):
    """Train a network on labelled windows, with the configured loss, corruption and class weights.

    ictus fine-tunes every plain `nn.Module` with this class, and validates it from its logits.
    Name a subclass in `finetune.objective._target_` to train any model your own way.

    Args:
        network: A module that maps batch × channels × features to logits.

    Example:
        >>> import ictus, torch
        >>> class Confident(ictus.Classifier):
        ...     def loss(self, logits, y):
        ...         return super().loss(logits, y) + 0.01 * logits.square().mean()
        >>> module = Confident(torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(8, 2)))
        >>> module.training_step((torch.ones(4, 1, 8), torch.tensor([0, 1, 0, 1])), 0).ndim
        0
    """

    class_weights: Tensor | None

    def __init__(self, network: nn.Module) -> None:
        super().__init__(network)
        self.register_buffer("class_weights", None, persistent=False)

    def forward(self, x: Tensor) -> Any:
        """Return the logits of a batch."""
        if not self.spec.classes:  # It was built outside ictus.
            return self.network(x)
        return logits_of(self.network, x, self.spec)

    def loss(self, logits: Tensor, y: Tensor) -> Tensor:
        """Return the mean loss of a batch. `balance=weights` weighs each example by its class."""
        losses = classification_loss(logits[None], y[None], self.spec.loss)[0]
        if self.class_weights is not None:
            losses = losses * self.class_weights.to(losses)[y]
        return losses.mean()

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Return the loss of one batch."""
        y = batch.y if hasattr(batch, "y") else batch[1]
        return self.loss(self(self.corrupt(inputs_of(batch))), y)
