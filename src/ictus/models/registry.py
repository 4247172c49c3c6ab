"""Find a network's declaration, its class and its pretraining objective from its settings.

A module in `networks` registers a network by defining a class whose `network_info` has a name.
The class is built as `Class(spec, **keys)`, where `keys` are the keys of its YAML file that are
not fields of `ModelSettings`. A network outside ictus is found through `model._target_`.
"""

import pkgutil
import re
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ictus.base.errors import IctusError
from ictus.base.keys import format_value
from ictus.models import networks
from ictus.models.networks.dense import DENSE_NETWORKS
from ictus.models.networks.info import NetworkInfo
from ictus.models.pretraining import ObjectiveInfo, custom_objective
from ictus.models.settings import ModelSettings, NetworkSpec
from ictus.plugins.settings import Target
from ictus.plugins.targets import parameters_of, resolve, seeded

if TYPE_CHECKING:
    from torch import nn


@cache
def network_classes() -> dict[str, Any]:
    """Return the built-in networks that are `nn.Module` classes, by name. It imports torch."""
    classes = {}
    for found in pkgutil.iter_modules(networks.__path__):
        for value in vars(import_module(f"{networks.__name__}.{found.name}")).values():
            if isinstance(value, type) and (info := vars(value).get("network_info")):
                classes[info.name] = value
    return classes


def builtin_networks() -> dict[str, NetworkInfo]:
    """Return the declaration of every network inside ictus, by name."""
    return DENSE_NETWORKS | {name: kind.network_info for name, kind in network_classes().items()}


def network_info(model: ModelSettings) -> NetworkInfo:
    """Return a network's declaration. This imports a `_target_`, so it needs the user's trust."""
    if model.name in DENSE_NETWORKS:
        return DENSE_NETWORKS[model.name]
    name = model.target or model.name
    info = getattr(_network_class(model), "network_info", NetworkInfo())
    if not isinstance(info, NetworkInfo):
        raise IctusError(f"The attribute network_info of {name} must be an ictus.NetworkInfo.")
    if info.packable or info.default_objective:
        raise IctusError(
            f"{name} declares packable or default_objective, which only ictus's dense networks "
            "can. Remove it, and set pretrain.objective in the model's YAML file to pretrain."
        )
    return info


def is_packable(model: ModelSettings) -> bool:
    """Return whether a network can train in a pack. It imports nothing."""
    return model.name in DENSE_NETWORKS


def default_objective(model: ModelSettings) -> ObjectiveInfo | None:
    """Return how a network is pretrained when `pretrain.objective` is null. It imports nothing."""
    return DENSE_NETWORKS[model.name].default_objective if is_packable(model) else None


def objective_for(model: ModelSettings, name: str | Target | None) -> ObjectiveInfo | None:
    """Return the objective that `pretrain.objective=name` means for this network."""
    if name is None:
        return default_objective(model)
    if isinstance(name, Target):
        kind = resolve("pretrain.objective", str(name.target))
        return custom_objective(name, kind, default_objective(model), dense=is_packable(model))
    for objective in network_info(model).objectives:
        if objective.name == name:
            return objective
    able = [
        other
        for other, info in builtin_networks().items()
        if any(objective.name == name for objective in info.objectives)
    ]
    if any(objective.name == name for objective in NetworkInfo().objectives):
        able.append("your own")
    raise IctusError(
        f"pretrain.objective={name} is for model={', '.join(able)}, and not for "
        f"model={model.target or model.name}. Choose one of those, or pretrain.objective=null."
    )


def constructor_keys(name: str) -> list[str]:
    """Return the keys that a built-in network's constructor takes after its spec."""
    if name in DENSE_NETWORKS or name not in network_classes():
        return []
    return list(parameters_of(network_classes()[name])[0])[1:]


def build_network(spec: NetworkSpec, seed: int) -> "nn.Module":
    """Build a network that is not packable, with initial weights drawn from `seed`."""
    from ictus.models.networks.custom import build_custom_module

    with seeded(seed):
        if spec.model.target:
            return build_custom_module(spec)
        module: nn.Module = _network_class(spec.model)(spec, **spec.model.arguments)
        return module


def describe_network(model: ModelSettings) -> str:
    """Return the network's sentence for Methods. This imports a `_target_`."""
    values = model.model_dump()
    if not is_packable(model):
        parameters = parameters_of(_network_class(model))[0]
        values |= {key: p.default for key, p in parameters.items() if p.default is not p.empty}
    description = network_info(model).description or f"The network was {model.target}."
    return fill_in(description, values | model.arguments)


def fill_in(description: str, values: Mapping[str, Any]) -> str:
    """Replace each `{key}` in a declaration's description. Other braces stay as they are."""

    def text(match: re.Match[str]) -> str:
        return _in_words(values[match[1]]) if match[1] in values else match[0]

    return re.sub(r"\{(\w+)\}", text, description)


def _in_words(value: Any) -> str:
    if isinstance(value, list | tuple) and value:
        *others, last = map(_in_words, value)
        return f"{', '.join(others)} and {last}" if others else last
    if isinstance(value, list | tuple):
        return "0"
    return f"{value:g}" if isinstance(value, float) else format_value(value)


def _network_class(model: ModelSettings) -> Any:
    if model.target:
        return resolve("model", model.target)
    if model.name == "custom":
        raise IctusError("model=custom needs model._target_, the import path of an nn.Module.")
    if model.name not in network_classes():
        raise IctusError(
            f"model.name={model.name} is not a network of this ictus. Choose from "
            f"{', '.join(builtin_networks())}, or name your own class with model._target_."
        )
    return network_classes()[model.name]
