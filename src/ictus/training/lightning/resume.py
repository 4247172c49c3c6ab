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
from torchmetrics import Metric

from ictus.training.lightning.serialization import can_store, generator_state, set_generator_state

IN_MEMORY = "ictus-checkpoint"
"""The `ckpt_path` under which `MemoryCheckpointIO` serves its checkpoint."""

_LIBRARIES = ("torch.", "torchmetrics.", "pytorch_lightning.", "lightning.", "ictus.")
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
        """Return the checkpoint without its loop state."""
        assert self._checkpoint is not None
        checkpoint, self._checkpoint = self._checkpoint, None
        return {name: value for name, value in checkpoint.items() if name != "loops"}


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
        "requires_grad": {name: p.requires_grad for name, p in parameters.items()},
        "modules": {name: _module_state(part, ignored) for name, part in module.named_modules()},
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
            _restore_module(part, extra["modules"][name])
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


def _has_dense_grad(parameter: nn.Parameter) -> bool:
    return parameter.grad is not None and not parameter.grad.is_sparse


def _module_state(module: nn.Module, ignored: frozenset[str]) -> dict[str, Any]:
    """Return what one module holds outside its `state_dict`."""
    attributes = {name: module._buffers[name] for name in module._non_persistent_buffers_set}
    attributes["training"] = module.training  # type: ignore[assignment]
    generators = {}
    if isinstance(module, Metric):
        attributes |= {name: getattr(module, name) for name in (*module._defaults, "_update_count")}
    elif not f"{type(module).__module__}.".startswith(_LIBRARIES):
        for name, value in vars(module).items():
            if name in ignored:
                continue
            if (state := generator_state(value)) is not None:
                generators[name] = state
            elif can_store(value) and _is_plain_data(value):
                attributes[name] = value
    elif isinstance(module, nn.Dropout):
        attributes["p"] = module.p  # type: ignore[assignment]
    return {"attributes": attributes, "generators": generators}


def _is_plain_data(value: Any) -> bool:
    """Return whether a copy can stand in for a value, so not for a parameter or a named tuple."""
    if isinstance(value, dict):
        plain = type(value).__module__ in ("builtins", "collections")
        return plain and all(map(_is_plain_data, value.values()))
    if isinstance(value, list | tuple):
        return type(value) in (list, tuple) and all(map(_is_plain_data, value))
    if isinstance(value, int | str):
        return type(value) in (bool, int, str)  # An enum would come back as its value.
    return not isinstance(value, nn.Parameter)


def _restore_module(module: nn.Module, state: dict[str, Any]) -> None:
    for name, value in state["attributes"].items():
        current = getattr(module, name, None)
        if _same_layout(current, value) and not isinstance(module, Metric):
            with torch.no_grad():
                if not torch.equal(current, value):  # type: ignore[arg-type]
                    current.copy_(value)  # type: ignore[union-attr]
        else:
            setattr(module, name, value)
    for name, generator in state["generators"].items():
        if getattr(module, name, None) is not None:
            set_generator_state(getattr(module, name), generator)
    if isinstance(module, Metric):
        module._computed = None


def _same_layout(current: Any, value: Any) -> bool:
    """Return whether a tensor can be restored in place, which keeps any views of it valid."""
    if not isinstance(current, torch.Tensor) or not isinstance(value, torch.Tensor):
        return False
    return (current.shape, current.dtype, current.device) == (
        value.shape,
        value.dtype,
        value.device,
    )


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
