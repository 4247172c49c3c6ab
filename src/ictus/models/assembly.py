"""Assemble packs from specs and weights, and say which networks may share one."""

import itertools
from collections.abc import Sequence

import torch

from ictus.base.bundle import Arrays
from ictus.base.hashing import digest
from ictus.models.module_classifier import ModuleClassifier
from ictus.models.packs.base import Pack, PackClassifier, Weights
from ictus.models.packs.convolutional import CONVOLUTIONAL, ConvPack
from ictus.models.packs.dense import Autoencoder, DenseClassifier
from ictus.models.packs.rbm import Rbm
from ictus.models.registry import is_packable
from ictus.models.settings import NetworkSpec
from ictus.models.weights import load_network

_MAY_DIFFER = {"hidden_sizes", "dropout", "sparsity", "sparsity_weight", "beta"}


def assemble(specs: Sequence[NetworkSpec], weights: Sequence[Weights]) -> Pack:
    """Return dense networks, or convolutional ones that `can_group`, as one pack."""
    if not is_packable(specs[0].model):
        return ConvPack(specs, weights)
    if specs[0].classifies:
        return DenseClassifier(specs, weights)
    return (Rbm if specs[0].role == "rbm" else Autoencoder)(specs, weights)


def assemble_classifier(
    specs: Sequence[NetworkSpec], weights: Sequence[Weights]
) -> PackClassifier | ModuleClassifier:
    """Return trained networks for scoring: several dense ones, or one of any other kind."""
    if is_packable(specs[0].model):
        return DenseClassifier(specs, weights)
    return ModuleClassifier(specs[0], load_network(specs[0], weights[0]))


def can_group(spec: NetworkSpec) -> bool:
    """Return whether copies of a network can train as the groups of a `ConvPack`."""
    return spec.classifies and spec.model.name in CONVOLUTIONAL and not spec.model.segment


def packing_key(spec: NetworkSpec) -> str | None:
    """Return a key that dense networks share if they can be stacked, and None for others."""
    model = spec.model
    if not is_packable(model):
        return None
    shared = model.model_dump(exclude=_MAY_DIFFER)
    depth = len(model.hidden_sizes)
    return digest(spec.role, shared, depth, spec.classes, spec.corruption.name, spec.loss)


def matrix_values(specs: Sequence[NetworkSpec]) -> int:
    """Return how many weights each member of a pack of dense `specs` holds, padding included."""
    widths = [max(layer) for layer in zip(*(spec.widths for spec in specs), strict=True)]
    values = sum(a * b for a, b in itertools.pairwise(widths))
    if specs[0].role == "classifier":
        return values + widths[-1] * specs[0].classes
    return 2 * values


def is_output_layer(name: str) -> bool:
    """Return whether a tensor belongs to the classifier on top, and not to the encoder.

    `final_layer` is braindecode's name for it.
    """
    return name.startswith(("output_", "output.", "final_layer."))


def to_arrays(weights: Weights) -> Arrays:
    """Return tensors as NumPy arrays that share their memory."""
    return {name: tensor.numpy() for name, tensor in weights.items()}


def to_weights(arrays: Arrays) -> Weights:
    """Return NumPy arrays as tensors that share their memory."""
    return {name: torch.from_numpy(array) for name, array in arrays.items()}
