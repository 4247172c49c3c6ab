"""Start a network from a detector's weights (`init.from`)."""

from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.config.schema import Config
from ictus.detector.detector import Detector
from ictus.features.scaling import Scaler
from ictus.models.assembly import is_output_layer
from ictus.models.packs.base import Weights
from ictus.trial.data.preparation import PreparedData


def transfer_weights(fresh: Weights, source: Detector, config: Config) -> Weights:
    """Return `fresh` with the source's encoder, or its whole network, in place."""

    def wanted(weights: Weights) -> Weights:
        whole = config.init.part == "network"
        return {name: t for name, t in weights.items() if whole or not is_output_layer(name)}

    def shape(weights: Weights, name: str) -> str:
        return " × ".join(map(str, weights[name].shape)) if name in weights else "absent"

    ours, theirs = wanted(fresh), wanted(source.scorer.weights)
    for name in (*ours, *theirs):
        if shape(ours, name) != shape(theirs, name):
            fix = "Give this run the source's model, features and window."
            if is_output_layer(name):
                fix = "Use init.part=encoder."
            raise IctusError(
                f"init.from={config.init.source} does not fit: layer {name} is "
                f"{shape(theirs, name)} there and {shape(ours, name)} here. {fix}"
            )
    return fresh | {name: tensor.clone() for name, tensor in theirs.items()}


def inherited_scaler(source: Detector, config: Config, data: PreparedData) -> Scaler | None:
    """Return the source's scaler if the features are the same, since its weights expect it."""
    features = data.features.settings
    features = features if features.ready_bands else config.features
    # Cleaning the signal leaves the features on the same scale.
    cleaning = {key: getattr(features, key) for key in ("remove_steady", "past_skips_flat")}
    same = (
        source.spec.channels == data.corpus.channels
        and source.spec.features.model_copy(update=cleaning) == features
    )
    return source.scorer.scaler if same else None


def source_path(folder: Path, config: Config) -> Path:
    """Return the path of the launch's copy of the source, which lets it resume without it."""
    return folder / "init" / f"{digest(config.init.source, config.init.fold)}.safetensors"
