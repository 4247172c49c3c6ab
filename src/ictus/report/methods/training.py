"""Describe the model, and how it was pretrained and trained."""

from collections.abc import Iterator
from typing import Any

from ictus.config.schema import Config
from ictus.detector.classifier import WindowClassifier
from ictus.detector.spec import Spec
from ictus.models.assembly import assemble_classifier
from ictus.models.registry import describe_network, fill_in, network_info
from ictus.models.settings import CorruptionSettings
from ictus.plugins.settings import Target
from ictus.report.phrases import changed_keys, counted, joined, name_with_keys
from ictus.report.table import Table
from ictus.training.settings import Schedule
from ictus.trial.record import Trial
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.user_modules import class_name, replaces_hook, user_modules

_OPTIMIZERS = {"adam": "AdamW", "sgd": "SGD"}
_KEYS_IN_WORDS = ("epochs", "lr", "optimizer", "patience", "monitor", "mode", "corrupt")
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
    config: Config,
    trial: Trial,
    spec: Spec,
    tensors: Table,
    pipeline: FoldPipeline | None,
    *,
    runs_module_hooks: bool,
) -> dict[str, str]:
    """Return a paragraph for each stage. This imports the user's network, if there is one."""
    modules = user_modules(config, spec.design) if runs_module_hooks else {}
    return {
        "Model": " ".join(_model(config, spec, tensors)),
        "Pretraining": " ".join(_pretraining(config, trial, pipeline, modules.get("pretrain"))),
        "Training": " ".join(_training(config, trial, modules.get("finetune"))),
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


def _schedule(schedule: Schedule, module: Any) -> str:
    """Describe a stage's optimisation. `module` is the user's LightningModule, if it has one."""
    if module and replaces_hook(module, "configure_optimizers"):
        epochs = counted(schedule.epochs, "epoch")
        return f"{epochs} with the optimisers of {class_name(module)}.configure_optimizers"
    optimizer = _OPTIMIZERS.get(str(schedule.optimizer), schedule.optimizer)
    told = _KEYS_IN_WORDS + _KEYS_OF_OBJECTIVES
    if isinstance(schedule.schedule, Target):
        others = f", scheduled by {schedule.schedule}{changed_keys(schedule, (*told, 'schedule'))}"
    else:
        others = changed_keys(schedule, told)
    return (
        f"{counted(schedule.epochs, 'epoch')} of {optimizer} at a learning rate of "
        f"{schedule.lr:g}{others}"
    )


def _pretraining(
    config: Config, trial: Trial, pipeline: FoldPipeline | None, module: Any
) -> Iterator[str]:
    stages = sum(stage.startswith("pretrain") for stage in trial.folds[0].stages)
    pretrain, objective = config.pretrain, config.objective
    if not stages or objective is None:
        yield "None."
        return
    yield fill_in(objective.description, pretrain.model_dump())
    subject = f"Each of the {stages} stages" if stages > 1 else "It"
    yield f"{subject} ran for {_schedule(pretrain, module)}."
    if objective.corrupts:
        # An objective may supply a corruption where the config names none.
        if pipeline and pipeline.pretraining:
            yield _corruption(pipeline.pretraining[0].corruption)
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


def _training(config: Config, trial: Trial, module: Any) -> Iterator[str]:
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
        f"The network was trained for {_schedule(finetune, module)}, in batches of "
        f"{config.batch_size}, with {with_seeds}."
    )
    if finetune.objective:
        yield f"The LightningModule that trained it was {finetune.objective}."
    if module and replaces_hook(module, "training_step"):
        fields = joined(config.batch_fields)
        yield f"The loss was that of {class_name(module)}.training_step, on batches of {fields}."
    else:
        yield f"The {'configured ' if module else ''}loss was {name_with_keys(config.loss)}."
        if finetune.corrupt and config.corruption.name != "none":
            yield _corruption(config.corruption)
    if config.trainer:
        keys = joined(f"{key}={value}" for key, value in config.trainer.items())
        yield f"Lightning's Trainer had {keys}."
    callbacks = [str(keys.get("_target_")) for keys in config.callbacks.values() if keys]
    if callbacks:
        yield f"The callbacks were {joined(callbacks)}."
    if any(target.endswith("StochasticWeightAveraging") for target in callbacks):
        yield "The averaged weights were kept."
        return
    if finetune.monitor == "last":
        yield "The last epoch was kept."
        return
    if finetune.monitored == finetune.monitor:
        best = "highest" if finetune.maximises else "lowest"
        yield f"The epoch with the {best} logged {finetune.monitor} was kept."
    else:
        yield f"The epoch with the best validation {finetune.monitor.replace('_', ' ')} was kept."
    if finetune.patience is not None and finetune.patience < finetune.epochs:
        yield f"Training stopped after {counted(finetune.patience, 'epoch')} without a better one."
