"""Keep what was written for the loop of a pack working under Lightning's own loop.

That is `module.pack`, by which callbacks reach the network, and the checkpoints of networks that
once trained as a pack of one.
"""

import json
from collections.abc import Mapping
from typing import Any

import pytorch_lightning as pl
import torch
from torch import nn

from ictus.models.assembly import assemble
from ictus.models.module_classifier import ModuleClassifier, copy_weights
from ictus.models.networks.mlp import DenseNetwork
from ictus.training.job import Cursor, Job, Progress
from ictus.training.lightning.data import ShuffledLoader
from ictus.training.lightning.optimizers import share_done
from ictus.training.lightning.resume import set_counters


def add_pack_attribute(module: Any, network: nn.Module, job: Job) -> list[pl.Callback]:
    """Set `module.pack`, and return the callbacks that keep it up to date."""
    if hasattr(module, "pack"):
        return []
    # Through `vars`, or its parameters would be registered a second time.
    if not isinstance(network, DenseNetwork) or job.design.holds_network or not job.callbacks:
        vars(module)["pack"] = ModuleClassifier(job.design, network)
        return []
    vars(module)["pack"] = pack = assemble([job.design], [copy_weights(network)])
    views = pack.trainable()
    return [_SharedTensors([(views[name], p) for name, p in network.named_parameters()])]


class _SharedTensors(pl.Callback):
    """Makes a pack's parameters and gradients views of a dense network's."""

    def __init__(self, pairs: list[tuple[nn.Parameter, nn.Parameter]]) -> None:
        self._pairs = pairs
        self._trainable = [True] * len(pairs)

    def on_fit_start(self, trainer: Any, pl_module: Any) -> None:
        for view, parameter in self._pairs:
            view.data = parameter.data[None]
        self._share_freezing()

    def on_train_batch_start(self, *_: Any) -> None:
        self._share_freezing()

    def on_after_backward(self, trainer: Any, pl_module: Any) -> None:
        for view, parameter in self._pairs:
            view.grad = None if parameter.grad is None else parameter.grad[None]

    def _share_freezing(self) -> None:
        for index, (view, parameter) in enumerate(self._pairs):
            changed = view if view.requires_grad != self._trainable[index] else parameter
            self._trainable[index] = changed.requires_grad
            view.requires_grad = parameter.requires_grad = self._trainable[index]


class PackCheckpoint:
    """Goes on from the weights, optimiser state and position that a pack's loop saved."""

    def __init__(self, job: Job, progress: Progress, cursor: Cursor) -> None:
        self._job, self._progress, self._cursor = job, progress, cursor

    def before_fit(self, trainer: Any, module: nn.Module, callbacks: Mapping[str, Any]) -> None:
        """Load what Lightning would load before its start hooks."""
        if self._job.design.holds_network:  # The objective's own layers were stored beside it.
            module.load_state_dict(self._progress.weights, strict=False)
        for name, state in self._progress.callbacks.items():
            callbacks[name].load_state_dict(json.loads(state, object_hook=_decode_tensor))
        set_counters(trainer, self._cursor.epoch, 0, self._progress.updates)

    def before_batch(self, network: nn.Module, loader: ShuffledLoader, trainer: Any) -> None:
        """Load the optimiser's state and move to the batch that was next."""
        job, progress, cursor = self._job, self._progress, self._cursor
        steps = loader.batches_per_block
        # If only validation was left, the last batch is repeated to reach it.
        batch = min(cursor.block * steps + min(cursor.step, steps - 1), len(loader) - 1)
        set_counters(trainer, cursor.epoch, batch, progress.updates)
        owner = trainer.lightning_module if job.design.holds_network else network
        optimizer = trainer.optimizers[0]
        for name, parameter in owner.named_parameters():
            if name in progress.means:
                optimizer.state[parameter] = {
                    "step": torch.tensor(float(progress.updates), device=parameter.device),
                    "exp_avg": torch.empty_like(parameter).copy_(progress.means[name]),
                    "exp_avg_sq": torch.empty_like(parameter).copy_(progress.variances[name]),
                }
        for group in optimizer.param_groups:
            group["lr"] = job.schedule.rate(share_done(trainer))
        trainer.should_stop = cursor.last_epoch
        progress.earlier_loss += progress.epoch_loss
        progress.epoch_steps += cursor.step
        progress.means, progress.variances, progress.callbacks, progress.tally = {}, {}, {}, {}
        progress.updates, progress.epoch_loss = 0, 0.0


def _decode_tensor(value: dict[str, Any]) -> object:
    if "__tensor__" not in value:
        return value
    return torch.tensor(value["__tensor__"], dtype=getattr(torch, value["dtype"]))
