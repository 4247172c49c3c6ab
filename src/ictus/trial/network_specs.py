"""The networks that a config asks for. Each design holds only what its stage depends on."""

from collections.abc import Iterator

from ictus.base.errors import IctusError
from ictus.config.schema import Config
from ictus.features.extract import Layout
from ictus.models.settings import (
    DENSE,
    END_TO_END,
    GREEDY,
    CorruptionSettings,
    LossSettings,
    ModelSettings,
    NetworkSpec,
)
from ictus.trial.data.preparation import PreparedData

_CLEAN = CorruptionSettings()
_MASKING = CorruptionSettings(name="masking", level=0.25)
_CONVOLUTIONAL = ("cnn", "band_cnn", "channel_pool")


def classifier_spec(config: Config, data: PreparedData) -> NetworkSpec:
    return NetworkSpec(
        role="classifier",
        model=config.model.model_copy(update={"feature_layer": None}),
        layout=data.example_layout(config),
        classes=len(data.windows.classes),
        corruption=config.corruption if config.finetune.corrupt else _CLEAN,
        loss=config.loss,
        rate_hz=data.features.conditioning.rate_hz,
        channel_names=() if config.features.quantiles else data.corpus.channels,
    )


def pretraining_specs(config: Config, data: PreparedData) -> list[NetworkSpec]:
    """One a layer for a greedy stack, one in all for a network trained end to end."""
    model = config.model.model_copy(update={"feature_layer": None})
    layout = data.example_layout(config)
    for problem in _problems(config, data):
        raise IctusError(problem)
    if not config.pretrains:
        return []
    if config.pretrain.objective == "contrastive":
        loss = LossSettings(temperature=config.pretrain.temperature)
        own = {"role": "contrastive", "model": model, "loss": loss, "corruption": _CLEAN}
        return [classifier_spec(config, data).model_copy(update=own)]
    if model.name in END_TO_END:
        return [
            NetworkSpec(
                role="autoencoder", model=model, layout=layout, corruption=config.corruption
            )
        ]
    if model.name in GREEDY:
        return _dense_layers(model, layout, config.corruption)
    corruption = _MASKING if config.corruption.name == "none" else config.corruption
    return [
        NetworkSpec(role="denoiser", model=lower, layout=layout, classes=1, corruption=corruption)
        for lower in _convolutions(model)
    ]


def _dense_layers(
    model: ModelSettings, layout: Layout, corruption: CorruptionSettings
) -> list[NetworkSpec]:
    designs = []
    for width in model.hidden_sizes:
        layer = model.model_copy(update={"hidden_sizes": (width,)})
        if model.name == "dbn":
            designs.append(
                NetworkSpec(
                    role="rbm", model=layer.model_copy(update={"dropout": 0.0}), layout=layout
                )
            )
        else:
            designs.append(
                NetworkSpec(role="autoencoder", model=layer, layout=layout, corruption=corruption)
            )
        # Above the first layer, the input is the layer below's output.
        model = model.model_copy(update={"visible": "bernoulli", "decoder_output": "linear"})
        layout = Layout(channels=1, planes=1, length=width)
    return designs


def _convolutions(model: ModelSettings) -> Iterator[ModelSettings]:
    """The network up to each convolution, less all that comes after or only varies training."""
    bare = {"hidden_sizes": (), "dropout": 0.0, "crop": 1.0, "segment": None, "flip_sign": False}
    for depth in range(1, len(model.filters) + 1):
        lower = {
            "filters": model.filters[:depth],
            "pooling": model.pooling[:depth],
            "global_pooling": True,
            "neighbours": model.neighbours and depth == len(model.filters),
        }
        yield model.model_copy(update=bare | lower)


def _problems(config: Config, data: PreparedData) -> Iterator[str]:
    pretrain, name = config.pretrain, config.model.name
    if not pretrain.epochs or config.init.source:
        return
    if pretrain.data and not config.pretrains:
        fix = "Use model=sdae." if name in DENSE else "Add pretrain.objective=contrastive."
        yield f"pretrain.data is of no use, as model={name} is not pretrained. {fix}"
    if pretrain.objective == "denoising" and name not in ("sdae", *_CONVOLUTIONAL):
        yield (
            f"pretrain.objective=denoising is for model=sdae, {', '.join(_CONVOLUTIONAL)}, and not "
            f"for model={name}. Choose one of those, or pretrain.objective=null."
        )
    if pretrain.objective == "denoising" and name != "sdae" and not config.model.filters:
        yield "pretrain.objective=denoising needs a layer in model.filters."
    if pretrain.objective != "contrastive":
        return
    if name in DENSE:
        yield (
            f"pretrain.objective=contrastive is for model={', '.join(_CONVOLUTIONAL)}, rnn and "
            f"your own, and not for model={name}. Choose one of those, or pretrain.objective=null."
        )
    if config.batch_size < 2:
        yield "pretrain.objective=contrastive compares a batch's examples. Raise batch_size."
    if config.search.metric == "val/reconstruction_error":
        yield (
            "search.metric=val/reconstruction_error needs a reconstruction, and "
            "pretrain.objective=contrastive makes none. Choose another, such as val/f1."
        )
    if config.model.target:
        from ictus.models.solo import build_module

        if not hasattr(build_module(classifier_spec(config, data), 0), "encode"):
            yield (
                f"pretrain.objective=contrastive needs {config.model.target} to have a method "
                "encode(x), which gives the codes below its output layer."
            )
