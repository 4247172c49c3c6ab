"""Try the user's model, loss, augmentation and callbacks, so that a mistake shows at once."""

from collections.abc import Iterator

import numpy as np

from ictus.config.schema import Config
from ictus.features.augmentation.augment import AugmentSettings
from ictus.features.custom import custom_augmentation, probe_windows
from ictus.models.registry import is_packable
from ictus.trial.checks.lightning import lightning_problems
from ictus.trial.data.preparation import PreparedData
from ictus.trial.stages.network_specs import classifier_spec


def check_custom_parts(config: Config, data: PreparedData) -> Iterator[str]:
    """Yield a message for each rule that the user's parts break. Their own errors are raised.

    The features were already tried when the data was prepared.
    """
    if not is_packable(config.model):
        yield from _model_problems(config, data)
    if config.loss.target:
        yield from _loss_problems(config, data)
    augmentations = {"augment": config.augment}
    if config.pretrains and config.pretrain.augment:
        augmentations["pretrain.augment"] = config.pretrain.augment
    for key, settings in augmentations.items():
        if settings.target:
            yield from _augmentation_problems(key, settings, data)
    yield from lightning_problems(config, data)


def _model_problems(config: Config, data: PreparedData) -> Iterator[str]:
    from ictus.models.assembly import is_output_layer
    from ictus.models.probe import probe_module

    trained = probe_module(classifier_spec(config, data), cpu_only=config.accelerator == "cpu")
    name = config.model.target or config.model.name
    if not trained:
        yield f"The logits of {name} depend on no parameter, so there is nothing to train."
    if config.finetune.freeze and not any(map(is_output_layer, trained)):
        yield (
            "finetune.freeze trains only the layer called `output` or `final_layer`, and "
            f"{name} has neither."
        )


def _loss_problems(config: Config, data: PreparedData) -> Iterator[str]:
    from ictus.models.custom_loss import custom_loss

    balance = config.balance
    weighs = balance.name == "weights" or (balance.name == "redraw" and balance.hard)
    if custom_loss(config.loss, len(data.windows.classes)).by_batch and weighs:
        yield (
            f"loss._target_={config.loss.target} gives one value a batch, and "
            f"balance={balance.name} needs one an example. Give those, or use balance=undersample."
        )


def _augmentation_problems(key: str, augment: AugmentSettings, data: PreparedData) -> Iterator[str]:
    settings, rate_hz = augment.divided(), data.corpus.rate_hz
    x = probe_windows(len(data.corpus.channels), data.windows.grid.length)
    labels = np.arange(len(x)) % len(data.windows.classes)
    for seed in range(4):  # it may act only now and then
        first = custom_augmentation(x, labels, settings, rate_hz, seed, key)
        again = custom_augmentation(x, labels, settings, rate_hz, seed, key)
        if not np.isfinite(first).all():
            yield f"{key}._target_={settings.target} gives NaN or infinity for plain noise."
        if not np.array_equal(first, again):
            yield (
                f"{key}._target_={settings.target} draws numbers that `seed` does not fix, so no "
                "run could be repeated or resumed. Give it a parameter `rng`, and draw from that."
            )
