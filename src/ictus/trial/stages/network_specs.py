"""Derive the spec of each training stage from a config and its data.

Each spec holds only what its stage depends on, so that trials can share stages.
"""

from collections.abc import Iterator

from ictus.base.errors import IctusError
from ictus.config.schema import Config
from ictus.models.pretraining import ObjectiveInfo
from ictus.models.registry import build_network, is_packable
from ictus.models.settings import CorruptionSettings, NetworkSpec
from ictus.plugins.settings import Target
from ictus.trial.data.preparation import PreparedData
from ictus.trial.data.window_fields import count_groups


def classifier_spec(config: Config, data: PreparedData) -> NetworkSpec:
    """Return the spec of the network that is fine-tuned."""
    return NetworkSpec(
        role="classifier",
        model=config.model.model_copy(update={"feature_layer": None}),
        layout=data.example_layout(config),
        classes=len(data.windows.classes),
        corruption=config.corruption if config.finetune.corrupt else CorruptionSettings(),
        loss=config.loss,
        objective=config.finetune.objective,
        counts=_counts(config, data),
        rate_hz=data.features.conditioning.rate_hz,
        channel_names=() if config.features.quantiles else data.corpus.channels,
    )


def pretraining_specs(config: Config, data: PreparedData) -> list[NetworkSpec]:
    """Return the spec of each pretraining stage, in order. Refuse settings that cannot work."""
    pretrain, model = config.pretrain, config.model
    if (objective := config.objective) is None:
        if pretrain.data and pretrain.epochs and not config.init.source:
            fix = "Use model=sdae." if is_packable(model) else "Add pretrain.objective=contrastive."
            raise IctusError(
                f"pretrain.data is of no use, as model={model.name} is not pretrained. {fix}"
            )
        return []
    classifier = classifier_spec(config, data)
    for problem in _problems(config, objective, classifier):
        raise IctusError(problem)
    update: dict[str, object] = {"corruption": config.corruption, "objective": None}
    if not model.target and not isinstance(pretrain.objective, Target):
        update["counts"] = {}
    return objective.stages(classifier.model_copy(update=update), pretrain.temperature)


def _counts(config: Config, data: PreparedData) -> dict[str, int]:
    """Return the numbers of patients, recordings and corpora, if the user's code may ask."""
    parts = (config.pretrain.objective, config.finetune.objective)
    may_ask = config.model.target or any(isinstance(part, Target) for part in parts)
    if not may_ask or config.seeding == "hash":  # Those launches keep their hashes and shapes.
        return {}
    return count_groups([data.windows, *(extra.features.windows for extra in data.extras)])


def _problems(config: Config, objective: ObjectiveInfo, classifier: NetworkSpec) -> Iterator[str]:
    chosen = f"pretrain.objective={objective.name}"
    yield from objective.check(config.model, config.scaler)
    if not objective.reconstructs and "val/reconstruction_error" in config.search.objectives:
        yield (
            f"search.metric=val/reconstruction_error needs a reconstruction, and {chosen} makes "
            "none. Choose another, such as val/f1."
        )
    if not objective.paired:
        return
    if config.batch_size < 2:
        yield f"{chosen} compares a batch's examples. Raise batch_size."
    if config.model.target and not hasattr(build_network(classifier, 0), "encode"):
        yield (
            f"{chosen} needs {config.model.target} to have a method encode(x), which returns the "
            "embeddings below its output layer."
        )
