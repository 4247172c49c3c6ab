"""From designs to networks: first weights, which designs may share a pack, and the pack itself."""

import itertools
from collections.abc import Sequence

import torch

from ictus.base.bundle import Arrays
from ictus.base.hashing import digest
from ictus.models.packs.base import Classifier, Pack, Weights
from ictus.models.packs.dense import Autoencoder, DenseClassifier, dense_weights
from ictus.models.packs.rbm import Rbm
from ictus.models.pretext import PRETEXTS, build_pretext
from ictus.models.registry import build_network, is_packable
from ictus.models.settings import NetworkSpec
from ictus.models.solo import Solo

_MAY_DIFFER = {"hidden_sizes", "dropout", "sparsity", "sparsity_weight", "beta"}


def initial_weights(design: NetworkSpec, seed: int) -> Weights:
    if design.role in PRETEXTS:
        return dict(build_pretext(design, seed).state_dict())
    if is_packable(design.model):
        return dense_weights(design, seed)
    return dict(build_network(design, seed).state_dict())


def assemble(designs: Sequence[NetworkSpec], weights: Sequence[Weights]) -> Pack:
    if designs[0].role == "classifier":
        return assemble_classifier(designs, weights)
    if designs[0].role in PRETEXTS:
        return build_pretext(designs[0], 0, weights[0])
    return (Rbm if designs[0].role == "rbm" else Autoencoder)(designs, weights)


def assemble_classifier(designs: Sequence[NetworkSpec], weights: Sequence[Weights]) -> Classifier:
    return (DenseClassifier if is_packable(designs[0].model) else Solo)(designs, weights)


def packing_key(design: NetworkSpec) -> str | None:
    """Designs with the same key can be batched; None means that this one trains alone."""
    model = design.model
    if not is_packable(model):
        return None
    shared = model.model_dump(exclude=_MAY_DIFFER)
    depth = len(model.hidden_sizes)
    return digest(design.role, shared, depth, design.classes, design.corruption.name, design.loss)


def matrix_values(designs: Sequence[NetworkSpec]) -> int:
    """How many weights each member of a pack of dense `designs` holds, padding included."""
    widths = [max(layer) for layer in zip(*(design.widths for design in designs), strict=True)]
    values = sum(a * b for a, b in itertools.pairwise(widths))
    if designs[0].role == "classifier":
        return values + widths[-1] * designs[0].classes
    return 2 * values


def is_output_layer(name: str) -> bool:
    """Whether a tensor belongs to the classifier on top, and not to the encoder.

    `final_layer` is braindecode's name for it.
    """
    return name.startswith(("output_", "output.", "final_layer."))


def to_arrays(weights: Weights) -> Arrays:
    return {name: tensor.numpy() for name, tensor in weights.items()}


def to_weights(arrays: Arrays) -> Weights:
    return {name: torch.from_numpy(array) for name, array in arrays.items()}
