"""Describe the model, and how it was pretrained and trained."""

from collections.abc import Iterator

from ictus.config.schema import Config
from ictus.detector.classifier import WindowClassifier
from ictus.detector.spec import Spec
from ictus.models.assembly import assemble_classifier
from ictus.models.registry import describe_network, fill_in, network_info
from ictus.models.settings import CorruptionSettings
from ictus.report.phrases import changed_keys, counted, joined, name_with_keys
from ictus.report.table import Table
from ictus.training.settings import Schedule
from ictus.trial.pipeline import FoldPipeline
from ictus.trial.record import Trial

_KEYS_IN_WORDS = ("epochs", "lr", "optimizer", "patience", "monitor", "corrupt")
_KEYS_OF_OBJECTIVES = ("objective", "temperature", "reach_s", "augment", "data")


def tensors_table(classifier: WindowClassifier) -> Table:
    """List the network's parameters. Shared weights count once, and buffers not at all."""
    network = assemble_classifier([classifier.design], [classifier.weights])
    rows = [
        [
            name.partition(".")[2],
            " × ".join(map(str, tensor.squeeze().shape)) or "1",
            str(tensor.numel()),
        ]
        for name, tensor in network.named_parameters()
    ]
    return Table(["tensor", "shape", "parameters"], rows)


def describe_training(
    config: Config, trial: Trial, spec: Spec, tensors: Table, pipeline: FoldPipeline | None
) -> dict[str, str]:
    """Return a paragraph for each stage. This imports the user's network, if there is one."""
    return {
        "Model": " ".join(_model(config, spec, tensors)),
        "Pretraining": " ".join(_pretraining(config, trial, pipeline)),
        "Training": " ".join(_training(config, trial)),
    }


def _model(config: Config, spec: Spec, tensors: Table) -> Iterator[str]:
    model, parameters = config.model, sum(int(row[-1]) for row in tensors.rows)
    yield describe_network(model)
    setting = f"{model.target or model.name}{changed_keys(model, ['per_channel'])}"
    size = f", with {counted(parameters, 'parameter')}" if parameters else ""
    yield f"In the config it is {setting}{size}."
    if len(spec.channels) > 1:
        yield f"It saw {'one channel at a time' if spec.voters > 1 else 'all channels at once'}."
    if config.head.name != "softmax":
        what = "Its embeddings" if network_info(model).trainable else "The features"
        yield f"{what} were classified by {name_with_keys(config.head)}."
    if config.init.source:
        yield f"It started from the {config.init.part} of {config.init.source}."


def _schedule(schedule: Schedule) -> str:
    others = changed_keys(schedule, _KEYS_IN_WORDS + _KEYS_OF_OBJECTIVES)
    return (
        f"{counted(schedule.epochs, 'epoch')} of {schedule.optimizer} at a learning rate of "
        f"{schedule.lr:g}{others}"
    )


def _pretraining(config: Config, trial: Trial, pipeline: FoldPipeline | None) -> Iterator[str]:
    stages = sum(stage.startswith("pretrain") for stage in trial.folds[0].stages)
    pretrain, objective = config.pretrain, config.objective
    if not stages or objective is None:
        yield "None."
        return
    yield fill_in(objective.description, pretrain.model_dump())
    subject = f"Each of the {stages} stages" if stages > 1 else "It"
    yield f"{subject} ran for {_schedule(pretrain)}."
    if objective.corrupts:
        # An objective may supply a corruption where the config names none.
        if pipeline and pipeline.layers:
            yield _corruption(pipeline.layers[0].corruption)
        elif config.corruption.name != "none":
            yield _corruption(config.corruption)
    if augment := pretrain.augment:
        if augment.active:
            yield f"It had its own augmentation{changed_keys(augment)}."
        else:
            yield "It had no augmentation."
    corpora = [d if isinstance(d, str) else str(d.root or d.name) for d in pretrain.data]
    if corpora or config.split.labelled < 1:
        yield f"It saw {joined(['the whole training set', *corpora])}."


def _corruption(corruption: CorruptionSettings) -> str:
    if corruption.name == "none":
        return "Inputs were not corrupted."
    return f"Inputs were corrupted by {name_with_keys(corruption)}."


def _training(config: Config, trial: Trial) -> Iterator[str]:
    finetune = config.finetune
    if not network_info(config.model).trainable:
        yield "There was no network to train."
        return
    if not finetune.epochs:
        yield "The network was not trained on labels."
        return
    seeds = [repeat.seed for repeat in trial.repeats] or [config.seed]
    with_seeds = f"{'seeds' if len(seeds) > 1 else 'seed'} {joined(map(str, seeds))}"
    if trial.is_confirmed:
        with_seeds += (
            f" in the search, and {counted(len(trial.tested_repeats), 'fresh seed')} after"
        )
    if "seed" in trial.params:
        with_seeds = "each seed of the grid"
    yield (
        f"The network was trained for {_schedule(finetune)}, in batches of {config.batch_size}, "
        f"with {with_seeds}."
    )
    yield f"The loss was {name_with_keys(config.loss)}."
    if finetune.corrupt and config.corruption.name != "none":
        yield _corruption(config.corruption)
    callbacks = [str(keys.get("_target_")) for keys in config.callbacks.values() if keys]
    if callbacks:
        yield f"The callbacks were {joined(callbacks)}."
    if finetune.monitor == "last":
        yield "The last epoch was kept."
        return
    yield f"The epoch with the best validation {finetune.monitor.replace('_', ' ')} was kept."
    if finetune.patience is not None and finetune.patience < finetune.epochs:
        yield f"Training stopped after {counted(finetune.patience, 'epoch')} without a better one."
