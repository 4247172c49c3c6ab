"""Draw a stage's first weights, carry them over from pretraining, and load them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

import torch
from torch import nn
from torch.nn.modules.module import register_module_parameter_registration_hook
from torch.nn.parameter import is_lazy

from ictus.base.errors import IctusError
from ictus.base.hashing import derive_seed
from ictus.models.lightning_modules import lightning_package, overridden
from ictus.models.module_classifier import copy_weights
from ictus.models.networks.custom import try_setup
from ictus.models.networks.mlp import DenseAutoencoder, DenseNetwork
from ictus.models.packs.base import Weights
from ictus.models.packs.dense import dense_weights
from ictus.models.registry import build_network, is_packable
from ictus.models.settings import NetworkSpec

_NETWORK = "network."
"""A pretraining stage that holds the whole network stores its weights under this prefix."""

_START_HOOKS = ("setup", "on_fit_start", "on_train_start")

_NOT_PRETRAINED = {
    "contrastive": ("output.", "final_layer."),
    "denoiser": ("output.", "final_layer.", "hidden."),
}


def initial_weights(spec: NetworkSpec, seed: int, *, by_layer: bool = False) -> Weights:
    """Draw a stage's first weights.

    With `by_layer`, each layer has a seed of its own. Two networks then start alike in every layer
    whose shape they share, whatever their other layers are.
    """
    if is_packable(spec.model):
        whole = spec.model_copy(update={"role": "classifier"}) if spec.holds_network else spec
        return _prefixed(spec, dense_weights(whole, seed, by_layer=by_layer))
    with _seeding_each_layer(seed) if by_layer else nullcontext():
        return _prefixed(spec, copy_weights(build_network(spec, seed)))


def with_pretraining(
    fresh: Weights, specs: Sequence[NetworkSpec], learned: list[Weights]
) -> Weights:
    """Return `fresh` with what the pretraining stages of `specs` have `learned` in place."""
    if specs and specs[-1].holds_network:
        untrained = _NOT_PRETRAINED.get(specs[-1].role, ())
        network = _network_weights(specs[-1], learned[-1])
        kept = {name: t for name, t in network.items() if not name.startswith(untrained)}
        if specs[-1].role == "denoiser":  # The next stage may be one that holds the network too.
            kept |= _prefixed(specs[-1], kept)
        return {name: kept.get(name, tensor) for name, tensor in fresh.items()}
    weights = dict(fresh)
    for index, stage in enumerate(learned):
        for name, tensor in stage.items():
            if name.startswith("layer"):
                number, _, kind = name.removeprefix("layer").partition("_")
                weights[f"layer{int(number) + index}_{kind}"] = tensor
    return weights


def load_network(spec: NetworkSpec, weights: Weights) -> nn.Module:
    """Build a stage's network as a plain module, with a copy of `weights`."""
    weights = _network_weights(spec, weights)
    if is_packable(spec.model):
        whole = spec.classifies or spec.holds_network
        return (DenseNetwork if whole else DenseAutoencoder)(spec, weights)
    network = build_network(spec, 0)
    has_hooks = lightning_package(network) and any(overridden(network, h) for h in _START_HOOKS)
    if has_hooks and weights.keys() - network.state_dict().keys():
        # `forward` runs without what these hooks add, so what needs a Trainer may be left out.
        try_setup(network)
        weights = {name: weights[name] for name in network.state_dict() if name in weights}
    trained = (weights.get(name) for name, _ in network.named_parameters())
    if any(tensor is not None and tensor.dtype == torch.float64 for tensor in trained):
        network.double()
    try:
        network.load_state_dict(weights)
    except RuntimeError as error:
        reason = " ".join(str(error).split(":", 1)[-1].split())[:300]
        raise IctusError(
            f"The stored weights do not fit {spec.model.target or 'the model'} as it is now: "
            f"{reason} Go back to the code that they were trained with, which their launch keeps "
            "in code/."
        ) from None
    return network


def stage_weights(spec: NetworkSpec, network: nn.Module) -> Weights:
    """Return a copy of a network's weights, named as its stage stores them."""
    return _prefixed(spec, copy_weights(network))


def _prefixed(spec: NetworkSpec, weights: Weights) -> Weights:
    if not spec.holds_network:
        return weights
    return {f"{_NETWORK}{name}": tensor for name, tensor in weights.items()}


def _network_weights(spec: NetworkSpec, weights: Weights) -> Weights:
    if not spec.holds_network:
        return weights
    return {k.removeprefix(_NETWORK): t for k, t in weights.items() if k.startswith(_NETWORK)}


@contextmanager
def _seeding_each_layer(seed: int) -> Iterator[None]:
    """Reseed torch as each layer gets its first parameter, which is just before it draws them."""
    layers: Counter[str] = Counter()

    def reseed(module: nn.Module, name: str, parameter: nn.Parameter) -> None:
        if not any(p is not None for p in module._parameters.values()):
            shape = () if is_lazy(parameter) else tuple(parameter.shape)
            layers[layer := f"{name}{shape}"] += 1
            torch.default_generator.manual_seed(derive_seed(seed, layer, layers[layer]))

    with register_module_parameter_registration_hook(reseed):
        yield
