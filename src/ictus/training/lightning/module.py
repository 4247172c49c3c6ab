"""Build a job's LightningModule, and give it the methods and attributes that it lacks."""

from types import MethodType
from typing import Any

import torch
from torch import nn

from ictus.models.assembly import is_output_layer
from ictus.models.lightning_modules import overridden
from ictus.models.networks.mlp import DenseNetwork
from ictus.models.objectives.base import SPEC_ATTRIBUTE, Objective
from ictus.models.objectives.building import build_objective
from ictus.models.objectives.classifier import Classifier
from ictus.models.packs.base import Weights
from ictus.models.random_source import PackRandomSource
from ictus.models.weights import load_network
from ictus.plugins.targets import seeded
from ictus.training.job import Job
from ictus.training.lightning.optimizers import build_optimizers

BatchNorm = nn.modules.batchnorm._BatchNorm


def build_module(job: Job, weights: Weights, device: torch.device) -> tuple[Any, nn.Module]:
    """Return the LightningModule, and the network that it trains and the stage stores."""
    network = load_network(job.design, weights)
    if isinstance(network, DenseNetwork):
        network.random = PackRandomSource(job.seed, job.batch_size, device)
    if job.frozen:
        for name, parameter in network.named_parameters():
            parameter.requires_grad_(parameter.requires_grad and is_output_layer(name))
    with seeded(job.seed):
        module = build_objective(job.design, network, plain=job.ignores_module_hooks)
    if job.frozen:
        for layer in network.modules():
            if isinstance(layer, BatchNorm):
                layer.eval()  # A frozen encoder keeps its running statistics too.
    _add_missing_methods(module, job)
    for name, value in (("stage", job.stage), ("key", job.key)):
        if not hasattr(module, name):
            setattr(module, name, value)
    return module, network


def _add_missing_methods(module: Any, job: Job) -> None:
    # Plain functions, since callbacks that deep-copy the module must not copy the job's data.
    def from_config(module: Any) -> Any:
        trainer = module.trainer
        validates = trainer.enable_validation and trainer.check_val_every_n_epoch == 1
        return build_optimizers(
            module, job, lambda: trainer.estimated_stepping_batches, validates=validates
        )

    def validation_step(module: Any, batch: Any, batch_idx: int) -> None:
        """Do nothing but make Lightning run its validation loop, in which ictus scores."""

    if isinstance(module, Objective):
        module.make_optimizers = from_config
    elif not overridden(module, "configure_optimizers"):
        module.configure_optimizers = MethodType(from_config, module)
    classifier = module
    if not overridden(module, "training_step"):
        vars(module)[SPEC_ATTRIBUTE] = job.design
        classifier = Classifier(module)
        module.training_step = classifier.training_step
    if isinstance(classifier, Classifier) and job.class_weights is not None:
        classifier.class_weights = torch.from_numpy(job.class_weights)
    if job.design.classifies and not overridden(module, "validation_step"):
        module.validation_step = MethodType(validation_step, module)
