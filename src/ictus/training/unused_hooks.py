"""Say which hooks of the user's callbacks will never run, since Lightning would not."""

from functools import cache

from ictus.base.messages import warn
from ictus.base.user_files import is_user_file
from ictus.training.callbacks import build_callbacks
from ictus.training.job import CallbackKeys

_INSTEAD = {
    ("on_validation_", "on_sanity_"): "on_train_epoch_end sees the validation figures.",
    ("on_test_", "on_predict_"): "A callback takes part in training only.",
    ("on_before_",): "on_after_backward runs at every step, before the weights move.",
    ("on_save_checkpoint", "on_load_checkpoint"): "Use state_dict and load_state_dict.",
}
_warn_once = cache(warn)


def warn_of_idle_hooks(keys: CallbackKeys) -> None:
    """Builds them, so one that cannot be built is refused too. Libraries' hooks are not judged."""
    for name, callback in build_callbacks(keys, {}).items():
        for hooks, instead in _INSTEAD.items():
            for hook in (hook for hook in dir(type(callback)) if hook.startswith(hooks)):
                code = getattr(getattr(callback, hook), "__code__", None)
                if code and is_user_file(code.co_filename):
                    _warn_once(f"ictus never calls {hook} of callbacks.{name}. {instead}")
