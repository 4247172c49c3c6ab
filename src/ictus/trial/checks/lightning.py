"""Check the user's part in Lightning's loop before any training.

That is their LightningModules, callbacks, optimisers, schedulers and `trainer` keys. Lightning is
imported only if the config has one of them.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from ictus.base.messages import warn_once
from ictus.base.user_files import is_user_file
from ictus.config.schema import Config
from ictus.models.lightning_modules import lightning_package, overridden
from ictus.models.registry import build_network
from ictus.plugins.settings import Target
from ictus.plugins.targets import parameters_of, resolve
from ictus.training.settings import BUILT_IN_METRICS
from ictus.trial.data.preparation import PreparedData
from ictus.trial.stages.network_specs import classifier_spec, pretraining_specs
from ictus.trial.user_modules import class_name, is_subclass_of_builtin, replaces_hook, user_modules

_NEVER_CALLED = {
    ("test_step", "predict_step", "on_test_", "on_predict_"): (
        "ictus tests and predicts with forward, and training never sees the test set."
    ),
    ("train_dataloader", "val_dataloader", "test_dataloader", "predict_dataloader"): (
        "ictus makes the batches. batch_fields chooses what they hold."
    ),
}


def lightning_problems(config: Config, data: PreparedData) -> Iterator[str]:
    """Yield a message for each setting that cannot work. Errors of the user's code are raised."""
    modules = user_modules(config, classifier_spec(config, data))
    callbacks = {name: keys for name, keys in config.callbacks.items() if keys}
    monitor, tuned = config.finetune.monitored, modules.get("finetune")
    if monitor and monitor not in BUILT_IN_METRICS and not (tuned or callbacks):
        yield (
            f"finetune.monitor={monitor} is never logged, since no LightningModule or callback of "
            "yours takes part. Use balanced_accuracy, accuracy, loss or last."
        )
    if config.finetune.guesses_direction:
        best, other = ("highest", "min") if config.finetune.maximises else ("lowest", "max")
        warn_once(
            f"The name in finetune.monitor={monitor} does not tell which way is better, so the "
            f"epoch with the {best} value is kept. If that is wrong, set finetune.mode={other}."
        )
    if config.model.target:
        _warn_of_uncalled_step(config, build_network(classifier_spec(config, data), 0))
    if "y" not in config.batch_fields and not (tuned and replaces_hook(tuned, "training_step")):
        yield "batch_fields lacks y, which ictus's training step needs. Add it."
    if "patient" in config.batch_fields and not data.windows.patients:
        yield (
            f"batch_fields asks for patient, but dataset={config.dataset.name} does not name the "
            "patient of every recording. Use recording, or set dataset.patient_from."
        )
    stages: dict[str, Any] = {"finetune": (classifier_spec(config, data), config.finetune)}
    if specs := pretraining_specs(config, data):
        stages["pretrain"] = (specs[0], config.pretrain)
    for stage, (spec, schedule) in stages.items():
        if schedule.clip_norm and config.trainer.get("gradient_clip_val"):
            yield f"{stage}.clip_norm and trainer.gradient_clip_val both clip. Set only one."
        parts = (schedule.optimizer, schedule.schedule)
        if stage in modules or config.trainer or any(isinstance(p, Target) for p in parts):
            from ictus.training.lightning.trial_run import try_stage

            try_stage(stage, spec, schedule, config.trainer)
    if callbacks:
        from ictus.training.lightning.callbacks import build_callbacks

        for name, callback in build_callbacks(callbacks).items():
            _warn_of_uncalled_hooks(callback, f"callbacks.{name}")
    for module in modules.values():
        _warn_of_uncalled_hooks(module, class_name(module))


def unread_keys(config: Config, data: PreparedData) -> Iterator[tuple[Iterable[str], str]]:
    """Yield the keys that the user's own methods take the place of, with the reason."""
    modules = user_modules(config, classifier_spec(config, data))
    for stage, module in modules.items():
        keys = ("lr", "weight_decay", "optimizer", "schedule")
        if replaces_hook(module, "configure_optimizers"):
            sections = [stage, "control"] if stage == "finetune" else [stage]
            reason = f"{class_name(module)} has its own configure_optimizers"
            yield [f"{section}.{key}" for section in sections for key in keys], reason
        if not isinstance(module, type) and not module.automatic_optimization:
            yield [f"{stage}.clip_norm"], f"{class_name(module)} optimises manually"
    tuned, objective = modules.get("finetune"), config.objective
    if tuned and replaces_hook(tuned, "training_step") and not is_subclass_of_builtin(tuned):
        reason = f"{class_name(tuned)} has its own training_step"
        yield ["finetune.corrupt"], reason
        yield ["loss"], f"{reason}, so loss only measures val_loss"
        if not (objective and objective.corrupts):
            yield ["corruption"], reason
        weighs_head = config.head.name != "softmax"
        if (
            config.balance.name == "weights"
            and "weight" not in config.batch_fields
            and not weighs_head
        ):
            yield ["balance"], f"{reason}. Add weight to batch_fields, and use it there"
    if not modules and not any(config.callbacks.values()):
        yield ["batch_fields"], "no LightningModule or callback of yours sees the batches"
    for stage in ("pretrain", "finetune"):
        if isinstance(optimizer := getattr(config, stage).optimizer, Target):
            takes = parameters_of(resolve(f"{stage}.optimizer", str(optimizer.target)))
            for key in ("lr", "weight_decay"):
                if key in optimizer.arguments:
                    yield [f"{stage}.{key}"], f"{stage}.optimizer.{key} replaces it"
                elif not any(key in level for level in takes):
                    yield [f"{stage}.{key}"], f"{optimizer.target} has no such parameter"
    if config.finetune.monitor == "last":
        yield ["finetune.mode"], "finetune.monitor=last compares no epochs"


def _warn_of_uncalled_step(config: Config, network: Any) -> None:
    """Warn if the model has a `training_step` that will not run."""
    if not overridden(network, "training_step"):
        return
    what = f"ictus never calls training_step of {class_name(network)}"
    if config.finetune.objective:
        warn_once(f"{what}, because finetune.objective takes its place.")
    elif not lightning_package(network):
        warn_once(f"{what}, because it is a plain nn.Module. Derive it from LightningModule.")


def _warn_of_uncalled_hooks(owner: Any, name: str) -> None:
    """Name the user's hooks that will never run. Those of installed libraries are not checked."""
    kind = owner if isinstance(owner, type) else type(owner)
    for hooks, reason in _NEVER_CALLED.items():
        for hook in (hook for hook in dir(kind) if hook.startswith(hooks)):
            code = getattr(getattr(kind, hook), "__code__", None)
            if code and is_user_file(code.co_filename):
                warn_once(f"ictus never calls {hook} of {name}. {reason}")
