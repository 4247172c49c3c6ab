"""Choose and build the LightningModule that trains a stage's network."""

from typing import Any

from torch import nn

from ictus.base.messages import warn_once
from ictus.models.lightning_modules import lightning_package, overridden
from ictus.models.networks.custom import constructor_injectables
from ictus.models.objectives.autoencoder import (
    DenoisingAutoencoder,
    SparseAutoencoder,
    VariationalAutoencoder,
)
from ictus.models.objectives.base import SPEC_ATTRIBUTE, Objective
from ictus.models.objectives.classifier import Classifier
from ictus.models.objectives.contrastive import Contrastive
from ictus.models.objectives.convolution_denoiser import ConvolutionDenoiser
from ictus.models.objectives.rbm import RBM
from ictus.models.settings import NetworkSpec
from ictus.plugins.targets import UserCodeError, call_target, definition_of, parameters_of, resolve

_BY_ROLE: dict[str, type[Objective]] = {
    "classifier": Classifier,
    "autoencoder": DenoisingAutoencoder,
    "rbm": RBM,
    "denoiser": ConvolutionDenoiser,
    "contrastive": Contrastive,
}
_AUTOENCODERS = {"sparse_ae": SparseAutoencoder, "vae": VariationalAutoencoder}


def build_objective(spec: NetworkSpec, network: nn.Module, *, plain: bool = False) -> Any:
    """Return the LightningModule that trains `network`, which may be the network itself.

    With `plain`, a network that is a LightningModule is trained like any other `nn.Module`.
    """
    if not spec.objective and spec.classifies and lightning_package(network) and not plain:
        if isinstance(network, Objective):
            network.spec = spec
        return network
    if plain and lightning_package(network) and overridden(network, "training_step"):
        warn_once(
            f"This launch began before ictus ran a model's own training_step, so "
            f"{type(network).__name__} goes on as a plain nn.Module. A new launch would use it."
        )
    if not lightning_package(network) or not spec.classifies or plain:
        network.train()
    vars(network)[SPEC_ATTRIBUTE] = spec
    if spec.objective:
        return _build_custom(spec, network)
    if spec.role == "autoencoder" and spec.model.name in _AUTOENCODERS:
        return _AUTOENCODERS[spec.model.name](network)
    return _BY_ROLE[spec.role](network)


def _build_custom(spec: NetworkSpec, network: nn.Module) -> Any:
    assert spec.objective
    key = "finetune.objective" if spec.classifies else "pretrain.objective"
    target = str(spec.objective.target)
    kind = resolve(key, target)
    what = f"{key}._target_={target}{definition_of(kind)}"
    if not any("network" in level for level in parameters_of(kind)):
        raise UserCodeError(f"{what} needs a parameter `network`, which is the model to train.")
    injectables = {("network",): lambda: network, **constructor_injectables(kind, spec)}
    module = call_target(key, target, spec.objective.keywords, injectables)
    if not lightning_package(module) or not overridden(module, "training_step"):
        raise UserCodeError(f"{what} must be a LightningModule with a training_step.")
    held = set(module.parameters())
    if held.isdisjoint(network.parameters()):
        raise UserCodeError(
            f"{what} does not hold the parameters of `network`, so its training would be lost. "
            "Keep the network itself, and not a copy, as in self.network = network."
        )
    return module
