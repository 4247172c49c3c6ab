"""Build the user's Lightning callbacks, anew for each stage of each model."""

from typing import Any

from ictus.base.errors import IctusError
from ictus.plugins.targets import call_target
from ictus.training.job import CallbackKeys
from ictus.training.lightning.packages import is_callback

DONE_BY_ICTUS = ("Checkpoint", "ProgressBar", "BatchSizeFinder")
"""The kinds of callback whose work ictus does itself."""


def build_callbacks(keys: CallbackKeys) -> dict[str, Any]:
    """Return the callbacks by name. Refuse those that cannot work."""
    callbacks: dict[str, Any] = {}
    for name, arguments in keys.items():
        callback = _build(f"callbacks.{name}", dict(arguments))
        if any(other.state_key == callback.state_key for other in callbacks.values()):
            # Lightning stores a callback's state under the name of its class.
            kind = type(callback)
            callback.__class__ = type(f"{kind.__name__}_{name}", (kind,), {})
        callbacks[name] = callback
    return callbacks


def _build(key: str, arguments: dict[str, Any]) -> Any:
    if not isinstance(target := arguments.pop("_target_", None), str):
        raise IctusError(f"{key} needs _target_, the import path of a Lightning callback.")
    callback = call_target(key, target, arguments, {})
    if not is_callback(callback, "Callback"):
        raise IctusError(f"{key}._target_={target} must be a subclass of Lightning's Callback.")
    if is_callback(callback, *DONE_BY_ICTUS):
        raise IctusError(
            f"{key}._target_={target} cannot be used, because ictus writes the checkpoints, shows "
            "the progress and makes the batches itself. Leave it out. checkpoint.seconds and "
            "finetune.monitor choose what is kept."
        )
    if is_callback(callback, "LearningRateFinder", "Timer"):
        raise IctusError(
            f"{key}._target_={target} cannot be used, because a run with it could not be resumed "
            "exactly. Leave it out, and use `ictus sweep` with finetune.lr or search.timeout_s."
        )
    return callback
