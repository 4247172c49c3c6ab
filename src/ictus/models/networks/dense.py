"""Declare the dense networks, which differ mainly in how they are pretrained.

They share one implementation, in `packs`. Nothing here imports torch.
"""

from collections.abc import Iterator
from functools import partial

from ictus.features.extract import FeatureSettings
from ictus.models.networks.info import NetworkInfo, needs_hidden_layer
from ictus.models.pretraining import DEEP_AUTOENCODER, STACKED_AUTOENCODERS, STACKED_RBMS
from ictus.models.settings import ModelSettings

_LAYERS = "hidden layers of {hidden_sizes} {activation} units"
_DECODER_KEYS = ("tied", "reconstruction", "decoder_output")


def _check_rbm_units(model: ModelSettings, features: FeatureSettings) -> Iterator[str]:
    yield from needs_hidden_layer(model, features)
    if model.activation != "sigmoid":
        yield "An RBM's hidden units are binary, so model=dbn needs model.activation=sigmoid."


def _check_no_layers(model: ModelSettings, features: FeatureSettings) -> Iterator[str]:
    if model.hidden_sizes:
        yield f"model={model.name} has no hidden layers. Use model=mlp."


_dense = partial(
    NetworkInfo, packable=True, keys=("hidden_sizes", "activation", "dropout"), objectives=()
)

_DECLARATIONS = (
    _dense(
        name="sdae",
        description=f"The network was a stacked denoising autoencoder with {_LAYERS}.",
        pretraining_keys=_DECODER_KEYS,
        default_objective=STACKED_AUTOENCODERS,
        objectives=(STACKED_AUTOENCODERS,),
        check=needs_hidden_layer,
    ),
    _dense(
        name="sparse_ae",
        description=f"The network was a stacked sparse autoencoder with {_LAYERS}.",
        pretraining_keys=(*_DECODER_KEYS, "sparsity", "sparsity_weight"),
        default_objective=STACKED_AUTOENCODERS,
        check=needs_hidden_layer,
    ),
    _dense(
        name="sae",
        description=f"The network was the encoder of a deep autoencoder with {_LAYERS}.",
        pretraining_keys=_DECODER_KEYS,
        default_objective=DEEP_AUTOENCODER,
        check=needs_hidden_layer,
    ),
    _dense(
        name="vae",
        description=f"The network was the encoder of a variational autoencoder with {_LAYERS}.",
        pretraining_keys=(*_DECODER_KEYS, "beta"),
        default_objective=DEEP_AUTOENCODER,
        check=needs_hidden_layer,
    ),
    _dense(
        name="dbn",
        description=f"The network was a deep belief network with {_LAYERS}.",
        pretraining_keys=("visible", "cd_steps"),
        default_objective=STACKED_RBMS,
        check=_check_rbm_units,
    ),
    _dense(name="mlp", description=f"The network was a multilayer perceptron with {_LAYERS}."),
    _dense(
        name="logistic",
        description="The classifier was a logistic regression.",
        keys=(),
        check=_check_no_layers,
    ),
    _dense(
        name="none",
        description="No network was used.",
        keys=(),
        trainable=False,
        check=_check_no_layers,
    ),
)

DENSE_NETWORKS = {info.name: info for info in _DECLARATIONS}
