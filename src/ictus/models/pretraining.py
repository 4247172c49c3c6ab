"""Declare the pretraining objectives: their keys, their needs and their stages.

Nothing here imports torch. The code that trains each objective is in `objectives` and `packs`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from ictus.features.extract import Layout
from ictus.features.scaling import ScalerSettings
from ictus.models.settings import CorruptionSettings, LossSettings, ModelSettings, NetworkSpec
from ictus.plugins.settings import Target

_MASKING = CorruptionSettings(name="masking", level=0.25)


def _no_problems(model: ModelSettings, scaler: ScalerSettings) -> Iterator[str]:
    yield from ()


@dataclass(frozen=True)
class ObjectiveInfo:
    """What a pretraining objective reads and needs. Other packages ask this, never its name."""

    name: str
    """What `pretrain.objective` calls it, if that key can choose it."""
    description: str
    """Its sentence for Methods. `{key}` stands for the value of `pretrain.key`."""
    stages: Callable[[NetworkSpec, float], list[NetworkSpec]]
    """Maps the classifier's spec and `pretrain.temperature` to the spec of each stage."""
    keys: tuple[str, ...] = ()
    """The keys of `pretrain` that it reads, besides those of the schedule and the data."""
    corrupts: bool = False
    """Whether it reads `corruption`."""
    reconstructs: bool = False
    """Whether it has a reconstruction error."""
    paired: bool = False
    """Whether an example is two nearby windows, which are compared with the rest of the batch."""
    holds_network: bool = False
    """Whether each stage stores the whole network, rather than dense layers of its own."""
    check: Callable[[ModelSettings, ScalerSettings], Iterator[str]] = _no_problems
    """Yields a message for each setting that it cannot train with."""


def _layerwise(classifier: NetworkSpec) -> Iterator[tuple[ModelSettings, Layout]]:
    """Yield each hidden layer as a network of its own, with the shape of its input."""
    model, layout = classifier.model, classifier.layout
    for width in model.hidden_sizes:
        yield model.model_copy(update={"hidden_sizes": (width,)}), layout
        # Above the first layer, the input is the output of the layer below.
        model = model.model_copy(update={"visible": "bernoulli", "decoder_output": "linear"})
        layout = Layout(channels=1, planes=1, length=width)


def _stacked_autoencoders(classifier: NetworkSpec, temperature: float) -> list[NetworkSpec]:
    corruption = classifier.corruption
    return [
        NetworkSpec(role="autoencoder", model=layer, layout=layout, corruption=corruption)
        for layer, layout in _layerwise(classifier)
    ]


def _stacked_rbms(classifier: NetworkSpec, temperature: float) -> list[NetworkSpec]:
    return [
        NetworkSpec(role="rbm", model=layer.model_copy(update={"dropout": 0.0}), layout=layout)
        for layer, layout in _layerwise(classifier)
    ]


def _deep_autoencoder(classifier: NetworkSpec, temperature: float) -> list[NetworkSpec]:
    model, layout, corruption = classifier.model, classifier.layout, classifier.corruption
    return [NetworkSpec(role="autoencoder", model=model, layout=layout, corruption=corruption)]


def _denoising_convolutions(classifier: NetworkSpec, temperature: float) -> list[NetworkSpec]:
    """Return the network up to each convolution, without its dense layers and augmentation."""
    model, layout = classifier.model, classifier.layout
    corruption = _MASKING if classifier.corruption.name == "none" else classifier.corruption
    bare = {"hidden_sizes": (), "dropout": 0.0, "crop": 1.0, "segment": None, "flip_sign": False}
    specs = []
    for depth in range(1, len(model.filters) + 1):
        lower = {
            "filters": model.filters[:depth],
            "pooling": model.pooling[:depth],
            "global_pooling": True,
            "neighbours": model.neighbours and depth == len(model.filters),
        }
        part = model.model_copy(update=bare | lower)
        specs.append(
            NetworkSpec(
                role="denoiser", model=part, layout=layout, classes=1, corruption=corruption
            )
        )
    return specs


def _contrastive(classifier: NetworkSpec, temperature: float) -> list[NetworkSpec]:
    loss = LossSettings(temperature=temperature)
    update = {"role": "contrastive", "loss": loss, "corruption": CorruptionSettings()}
    return [classifier.model_copy(update=update)]


def _needs_unit_interval(key: str) -> str:
    return (
        f"{key} needs inputs in [0, 1]. Add scaler=clipped, or scaler=minmax 'scaler.range=[0,1]'."
    )


def _check_autoencoder(model: ModelSettings, scaler: ScalerSettings) -> Iterator[str]:
    if model.reconstruction == "cross_entropy" and not scaler.unit_interval:
        yield _needs_unit_interval("model.reconstruction=cross_entropy")


def _check_stacked_autoencoders(model: ModelSettings, scaler: ScalerSettings) -> Iterator[str]:
    yield from _check_autoencoder(model, scaler)
    deep = len(model.hidden_sizes) > 1
    if model.reconstruction == "cross_entropy" and deep and model.activation != "sigmoid":
        yield (
            "With model.reconstruction=cross_entropy, each layer's output must lie in [0, 1] for "
            "the next to reconstruct it. Add model.activation=sigmoid."
        )


def _check_rbms(model: ModelSettings, scaler: ScalerSettings) -> Iterator[str]:
    if model.visible == "bernoulli" and not scaler.unit_interval:
        yield _needs_unit_interval("model.visible=bernoulli")


def _check_convolutions(model: ModelSettings, scaler: ScalerSettings) -> Iterator[str]:
    if not model.filters:
        yield "pretrain.objective=denoising needs a layer in model.filters."


STACKED_AUTOENCODERS = ObjectiveInfo(
    name="denoising",
    description="Each hidden layer was pretrained in turn as an autoencoder, without labels.",
    stages=_stacked_autoencoders,
    corrupts=True,
    reconstructs=True,
    check=_check_stacked_autoencoders,
)
DEEP_AUTOENCODER = ObjectiveInfo(
    name="autoencoder",
    description="The hidden layers were pretrained together as one autoencoder, without labels.",
    stages=_deep_autoencoder,
    corrupts=True,
    reconstructs=True,
    check=_check_autoencoder,
)
STACKED_RBMS = ObjectiveInfo(
    name="rbm",
    description=(
        "Each hidden layer was pretrained in turn as a restricted Boltzmann machine, by "
        "contrastive divergence and without labels."
    ),
    stages=_stacked_rbms,
    reconstructs=True,
    check=_check_rbms,
)
DENOISING_CONVOLUTIONS = ObjectiveInfo(
    name="denoising",
    description=(
        "Each convolution was pretrained in turn to reconstruct its corrupted input, without "
        "labels."
    ),
    stages=_denoising_convolutions,
    corrupts=True,
    reconstructs=True,
    holds_network=True,
    check=_check_convolutions,
)
CONTRASTIVE = ObjectiveInfo(
    name="contrastive",
    description=(
        "The encoder was pretrained without labels by a contrastive (NT-Xent) loss at a "
        "temperature of {temperature}. A window's positive lay within {reach_s} s of it."
    ),
    stages=_contrastive,
    keys=("temperature", "reach_s"),
    paired=True,
    holds_network=True,
)

_UNDECLARED = ObjectiveInfo(name="", description="", stages=lambda classifier, temperature: [])


def custom_objective(
    target: Target, kind: object, default: ObjectiveInfo | None, *, dense: bool
) -> ObjectiveInfo:
    """Return the declaration of the user's LightningModule `kind`.

    A subclass of a built-in module inherits its `objective_info`. It then gets a dense network in
    the stages that its base class would. Any other module gets the whole network in one stage.
    """
    inherited: ObjectiveInfo = getattr(kind, "objective_info", _UNDECLARED)
    if inherited is STACKED_AUTOENCODERS and default is DEEP_AUTOENCODER:
        inherited = DEEP_AUTOENCODER
    by_layer = dense and inherited.reconstructs

    def stages(classifier: NetworkSpec, temperature: float) -> list[NetworkSpec]:
        if by_layer:
            specs = inherited.stages(classifier, temperature)
        else:
            specs = [_whole_network(classifier, temperature, inherited)]
        update = {"objective": target, "counts": classifier.counts}
        return [spec.model_copy(update=update) for spec in specs]

    def check(model: ModelSettings, scaler: ScalerSettings) -> Iterator[str]:
        chosen = f"pretrain.objective._target_={target.target}"
        if dense and not model.hidden_sizes:
            yield f"{chosen} has nothing to train, as the model has no hidden layer. Use model=mlp."
        if inherited is STACKED_RBMS and not (dense and model.activation == "sigmoid"):
            yield f"{chosen} needs dense layers of sigmoid units. Use model=dbn."
        if by_layer:
            yield from inherited.check(model, scaler)

    description = f"The network was pretrained without labels by {target}."
    return replace(
        inherited,
        name=str(target.target),
        description=getattr(kind, "description", description),
        stages=stages,
        reconstructs=False,  # Its validation loss may be anything.
        holds_network=not by_layer,
        check=check,
    )


def _whole_network(classifier: NetworkSpec, temperature: float, info: ObjectiveInfo) -> NetworkSpec:
    """Return the spec of one stage, with only the settings that `info` reads."""
    corruption = _MASKING if classifier.corruption.name == "none" else classifier.corruption
    update = {
        "role": "custom",
        "loss": LossSettings(temperature=temperature) if info.paired else LossSettings(),
        "corruption": corruption if info.corrupts else CorruptionSettings(),
    }
    return classifier.model_copy(update=update)
