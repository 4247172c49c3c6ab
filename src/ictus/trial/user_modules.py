"""Find the user's LightningModules in a config, and which of ictus's methods they replace."""

from typing import Any

from ictus.config.schema import Config
from ictus.models.lightning_modules import lightning_package, overridden
from ictus.models.registry import build_network, network_info
from ictus.models.settings import NetworkSpec
from ictus.plugins.settings import Target
from ictus.plugins.targets import resolve


def user_modules(config: Config, classifier: NetworkSpec) -> dict[str, Any]:
    """Return the user's module for `pretrain` and `finetune`: an objective's class, or a model."""
    modules = {}
    if config.pretrains and isinstance(pretraining := config.pretrain.objective, Target):
        modules["pretrain"] = resolve("pretrain.objective", str(pretraining.target))
    if (objective := config.finetune.objective) and network_info(config.model).trainable:
        modules["finetune"] = resolve("finetune.objective", str(objective.target))
    elif config.model.target:
        network = build_network(classifier, 0)
        if lightning_package(network):
            modules["finetune"] = network
    return modules


def replaces_hook(module: Any, hook: str) -> bool:
    """Return whether the user wrote a hook, which does not call ictus's version of it."""
    if not (method := overridden(module, hook)) or method.__module__.startswith("ictus."):
        return False
    called = getattr(getattr(method, "__code__", None), "co_names", ())
    return not (is_subclass_of_builtin(module) and hook in called)


def is_subclass_of_builtin(module: Any) -> bool:
    """Return whether a module derives from one of ictus's, such as `ictus.Classifier`."""
    kind = module if isinstance(module, type) else type(module)
    return any(base.__module__.startswith("ictus.") for base in kind.__mro__)


def class_name(module: Any) -> str:
    """Return the name of a module's class."""
    return str(getattr(module, "__name__", type(module).__name__))
