"""Score a classifier's logits within Lightning's validation loop."""

from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from ictus.base.stopping import stop_if_requested
from ictus.models.lightning_modules import overridden
from ictus.models.losses import classification_loss
from ictus.models.networks.custom import logits_in, logits_of
from ictus.models.packs.base import Weights
from ictus.models.weights import stage_weights
from ictus.training.datasets import Block
from ictus.training.job import Job
from ictus.training.lightning.data import BatchLoader
from ictus.training.validation_sums import ValidationSums, add_sums, class_sums, metrics_from_sums

_BATCHES_AT_ONCE = 256  # Their logits stay on the device, so that it is seldom waited for.
_TRANSFER_HOOKS = (
    "on_before_batch_transfer",
    "transfer_batch_to_device",
    "on_after_batch_transfer",
)


class ValidationScores(pl.Callback):
    """Computes `val_loss`, `val_accuracy` and `val_balanced_accuracy` from the network's `forward`.

    It precedes the user's callbacks. So they see its metrics, and it sees any averaged weights that
    they swap in for validation.
    """

    def __init__(self, job: Job, network: nn.Module, loader: BatchLoader | None) -> None:
        self._job, self._network, self._loader = job, network, loader
        self.metrics: dict[str, float] = {}
        """Those of the epoch's latest validation."""
        self.weights: Weights = {}
        """The weights that were validated, if the best epoch is to be kept."""
        self._sums: ValidationSums = {}
        self._batches: list[tuple[Tensor, Tensor]] = []
        self._watched: tuple[Tensor, int] | None = None
        self._logits: Tensor | None = None
        self._hook: Any = None

    def on_validation_epoch_start(self, trainer: Any, pl_module: Any) -> None:
        """Start the sums, and listen for the module's own forward passes."""
        self._sums, self._batches = {}, []
        if self._scores(trainer) and not any(overridden(pl_module, h) for h in _TRANSFER_HOOKS):
            self._hook = self._network.register_forward_hook(self._keep_logits, with_kwargs=True)

    def on_validation_batch_start(
        self, trainer: Any, pl_module: Any, batch: Any, *_: Any, **__: Any
    ) -> None:
        """Note the batch's input. A long validation may also be stopped here."""
        if self._job.val and self._job.val.blocks > 1:
            stop_if_requested()
        x = getattr(batch, "x", None)
        self._watched, self._logits = None if x is None else (x, x._version), None

    def on_validation_batch_end(
        self, trainer: Any, pl_module: Any, outputs: Any, batch: Any, batch_idx: int, *_: Any
    ) -> None:
        """Keep the batch's logits, and compute them if `validation_step` did not."""
        if not self._scores(trainer):
            return
        assert self._loader is not None
        logits, self._watched = self._logits, None
        if logits is None:
            logits = logits_of(self._network, self._loader.field("x", batch_idx), self._job.design)
        self._batches.append((logits, self._loader.field("y", batch_idx)))
        if len(self._batches) == _BATCHES_AT_ONCE:
            self._add_batches()

    def on_validation_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        """Compute the metrics and show them to the callbacks that follow."""
        if self._hook:
            self._hook = self._hook.remove()
        if not self._scores(trainer):
            return
        self._add_batches()
        self.metrics = metrics_from_sums(self._sums, self._job)
        show_metrics(trainer, self.metrics)
        if self._job.monitored or self._job.should_prune:
            self.weights = stage_weights(self._job.design, self._network)

    def _scores(self, trainer: Any) -> bool:
        return self._job.design.classifies and not trainer.sanity_checking

    def _keep_logits(self, network: nn.Module, args: Any, kwargs: Any, output: Any) -> None:
        """Spare a second forward pass, if this one was on the batch exactly as it came."""
        if self._watched is None or network.training or kwargs or len(args) != 1:
            return
        x, version = self._watched
        if args[0] is x and x._version == version:
            logits = logits_in(output, len(x), self._job.design)
            self._logits = None if logits is None else logits.detach().to(x.dtype, copy=True)

    def _add_batches(self) -> None:
        if not self._batches:
            return
        logits, labels = (torch.cat(parts) for parts in zip(*self._batches, strict=True))
        self._batches = []
        losses = classification_loss(logits[None], labels[None], self._job.design.loss)[0]
        y = labels.cpu().numpy()
        weights = self._job.val.weights if self._job.val else None
        total = losses.cpu().double().numpy() * (1 if weights is None else weights[y])
        sums = class_sums(y, logits.argmax(1).cpu().numpy() == y, float(total.sum()))
        self._sums = add_sums(self._sums, sums)


def show_metrics(trainer: Any, metrics: dict[str, float]) -> None:
    """Put ictus's metrics in `trainer.callback_metrics`, except names that the module logs."""
    epoch_loop = trainer.fit_loop.epoch_loop
    results = (*epoch_loop._results.values(), *epoch_loop.val_loop._results.values())
    logged = {result.meta.name for result in results}
    shown = {name: torch.tensor(value) for name, value in metrics.items() if name not in logged}
    trainer.callback_metrics.update(shown)


@torch.no_grad()
def example_losses(job: Job, network: nn.Module, block: Block) -> NDArray[np.float32]:
    """Return each example's loss under a network in evaluation mode, for hard negative mining."""
    like, spec, losses = next(network.parameters()), job.design, []
    modes = {module: module.training for module in network.modules()}
    network.eval()
    for first in range(0, len(block[1]), job.batch_size):
        stop_if_requested()
        x, y = (torch.tensor(a[first : first + job.batch_size], device=like.device) for a in block)
        logits = logits_of(network, x.to(like.dtype).unflatten(1, (spec.layout.channels, -1)), spec)
        losses.append(classification_loss(logits[None], y[None], spec.loss)[0])
    for module, training in modes.items():
        module.training = training
    return torch.cat(losses).float().cpu().numpy()
