"""Capture a Trainer between two batches, and put it back exactly.

Lightning's own restart skips or repeats hooks, validation and scheduler steps, and its checkpoint
leaves out some state. So a resume takes two steps. Lightning loads the checkpoint without its loop
state and starts the epoch afresh. Then, before the first batch is read, `restore` puts everything
back, which undoes whatever the start hooks did a second time.

This module uses Lightning's private attributes. That is why its minor version is pinned, and why a
test resumes from every step.
"""

from collections.abc import Iterator
from typing import Any

import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO
from torch import nn

from ictus.training.lightning.attributes import module_state, restore_state
from ictus.training.lightning.serialization import can_store

IN_MEMORY = "ictus-checkpoint"
"""The `ckpt_path` under which `MemoryCheckpointIO` serves its checkpoint."""

_LOG_ARGUMENTS = (
    *("fx", "name", "prog_bar", "logger", "on_step", "on_epoch"),
    *("enable_graph", "add_dataloader_idx", "metric_attribute"),
)
_LOG_STATE = ("has_reset", "_update_count", "_forward_cache", "_computed")
_CONNECTOR_STATE = ("_callback_metrics", "_logged_metrics", "_first_loop_iter", "_current_fx")


class MemoryCheckpointIO(TorchCheckpointIO):
    """Hands Lightning a checkpoint that is decoded already, so that it never unpickles a file."""

    def __init__(self, checkpoint: dict[str, Any] | None) -> None:
        super().__init__()
        self._checkpoint = checkpoint

    def load_checkpoint(self, *_: Any, **__: Any) -> dict[str, Any]:
        """Return the checkpoint without the state of its loops and optimisers."""
        assert self._checkpoint is not None
        checkpoint, self._checkpoint = self._checkpoint, None
        kept = {name: value for name, value in checkpoint.items() if name != "loops"}
        return kept | {"optimizer_states": []}  # Hooks may have added parameter groups since.


def capture(trainer: Any, ignored: frozenset[str]) -> dict[str, Any]:
    """Return Lightning's checkpoint, and under `ictus` all that it leaves out.

    `ignored` names the module's attributes that are Lightning's or ictus's, and not its state.
    """
    module, epoch_loop = trainer.lightning_module, trainer.fit_loop.epoch_loop
    checkpoint: dict[str, Any] = trainer._checkpoint_connector.dump_checkpoint(weights_only=False)
    for name in ("hyper_parameters", "hparams_name", "hparams_type"):
        checkpoint.pop(name, None)
    # A scheduler's state is its `__dict__`. Its constructor makes the functions in it again.
    checkpoint["lr_schedulers"] = [
        {name: value for name, value in state.items() if can_store(value)}
        for state in checkpoint["lr_schedulers"]
    ]
    parameters = dict(module.named_parameters())
    checkpoint["ictus"] = {
        "gradients": {name: p.grad for name, p in parameters.items() if _has_dense_grad(p)},
        "groups": _group_names(trainer),
        "requires_grad": {name: p.requires_grad for name, p in parameters.items()},
        "modules": {name: module_state(part, ignored) for name, part in module.named_modules()},
        "logged": [_logged_state(result) for result in epoch_loop._results.values()],
        "connector": {name: getattr(trainer._logger_connector, name) for name in _CONNECTOR_STATE},
        "validation_steps": dict(epoch_loop.val_loop._seen_batches_per_dataloader),
        "accumulate_grad_batches": trainer.accumulate_grad_batches,
        "should_stop": bool(trainer.should_stop),
    }
    return checkpoint


def restore(trainer: Any, checkpoint: dict[str, Any]) -> None:
    """Undo `capture`, just before the first batch of a fit is read."""
    module, epoch_loop = trainer.lightning_module, trainer.fit_loop.epoch_loop
    connector, extra = trainer._checkpoint_connector, checkpoint["ictus"]
    restore_counters(trainer, checkpoint)
    _restore_logged(trainer, extra["logged"])
    for name, part in module.named_modules():
        if name in extra["modules"]:
            restore_state(part, extra["modules"][name])
    restore_groups(trainer, checkpoint)
    connector._loaded_checkpoint = checkpoint
    connector.restore_model()
    connector.restore_callbacks()
    connector.restore_precision_plugin_state()
    connector.restore_optimizers_and_schedulers()
    connector._loaded_checkpoint = {}
    for name, parameter in module.named_parameters():
        parameter.requires_grad_(extra["requires_grad"][name])
        gradient = extra["gradients"].get(name)
        # The gradient takes the parameter's layout in memory, as fused optimisers assume.
        parameter.grad = None if gradient is None else torch.empty_like(parameter).copy_(gradient)
    vars(trainer._logger_connector).update(extra["connector"])
    epoch_loop.val_loop._seen_batches_per_dataloader.update(extra["validation_steps"])
    trainer.accumulate_grad_batches = extra["accumulate_grad_batches"]
    trainer.should_stop = extra["should_stop"]


def restore_groups(
    trainer: Any, checkpoint: dict[str, Any], counts: list[int] | None = None
) -> None:
    """Give the optimisers the parameter groups that hooks had added, as in gradual unfreezing.

    With `counts`, each optimiser gets only so many of its groups.
    """
    parameters = dict(trainer.lightning_module.named_parameters())
    saved = zip(checkpoint["ictus"].get("groups", ()), checkpoint["optimizer_states"], strict=False)
    for number, (optimizer, (names, state)) in enumerate(
        zip(trainer.optimizers, saved, strict=False)
    ):
        groups = names[: counts[number]] if counts and number < len(counts) else names
        if all(name in parameters for group in groups for name in group):
            optimizer.param_groups[:] = [
                settings | {"params": [parameters[name] for name in group]}
                for group, settings in zip(groups, state["param_groups"], strict=False)
            ]


def restore_counters(trainer: Any, checkpoint: dict[str, Any]) -> None:
    """Set the epoch, batch and step counters, without marking any loop as restarting."""
    for prefix, loop in _loops(trainer.fit_loop, ""):
        loop._load_from_state_dict(checkpoint["loops"]["fit_loop"], prefix)


def set_counters(trainer: Any, epoch: int, batch: int, steps: int) -> None:
    """Set the counters as if `batch` batches of `epoch`, and `steps` steps in all, were done."""
    fit_loop, epoch_loop = trainer.fit_loop, trainer.fit_loop.epoch_loop
    for tracker, count in (
        (fit_loop.epoch_progress.current, epoch),
        (fit_loop.epoch_progress.total, epoch),
        (epoch_loop.batch_progress.current, batch),
        (epoch_loop.batch_progress.total, steps),
        (epoch_loop.automatic_optimization.optim_progress.optimizer.step.total, steps),
    ):
        tracker.reset()
        tracker.increment_by(count)
    epoch_loop._batches_that_stepped = steps


def _loops(loop: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    yield prefix, loop
    for name, value in vars(loop).items():
        if hasattr(value, "_load_from_state_dict"):
            yield from _loops(value, f"{prefix}{name}.")


def _group_names(trainer: Any) -> list[list[list[str | None]]]:
    """Return the names of the parameters in each group of each optimiser."""
    names = {p: name for name, p in trainer.lightning_module.named_parameters()}
    return [
        [[names.get(p) for p in group["params"]] for group in optimizer.param_groups]
        for optimizer in trainer.optimizers
    ]


def _has_dense_grad(parameter: nn.Parameter) -> bool:
    return parameter.grad is not None and not parameter.grad.is_sparse


def _logged_state(result: Any) -> dict[str, Any]:
    """Return the running total of one name in `self.log`."""
    meta = result.meta
    arguments = {name: getattr(meta, name) for name in _LOG_ARGUMENTS} | {
        "reduce_fx": meta.reduce_fx.__name__,
        "sync_dist": meta.sync.should,
        "rank_zero_only": meta.sync.rank_zero_only,
    }
    state = {name: getattr(result, name) for name in (*_LOG_STATE, *result._defaults)}
    return {"arguments": arguments, "state": state, "is_tensor": result.is_tensor}


def _restore_logged(trainer: Any, logged: list[dict[str, Any]]) -> None:
    results = trainer.fit_loop.epoch_loop._results
    results.clear()
    for entry in logged:
        arguments, state = entry["arguments"], entry["state"]
        if entry["is_tensor"]:
            value = state["value"]
        else:
            value = trainer.lightning_module.get_submodule(arguments["metric_attribute"])
        results.log(value=value, batch_size=1, sync_dist_fn=trainer.strategy.reduce, **arguments)
        vars(results[f"{arguments['fx']}.{arguments['name']}"]).update(state)
