"""Try the user's model, loss and augmentation on noise, so that a mistake shows before training."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ictus.base.keys import ABSENT, spell
from ictus.base.messages import warn
from ictus.base.targets import parameters_of, resolve
from ictus.config.schema import Config
from ictus.features.augment import AugmentSettings
from ictus.features.own import own_augmentation, probe_windows
from ictus.models.settings import DENSE
from ictus.trial.designs import classifier_design
from ictus.trial.preparation import Prepared


def problems_of_parts(config: Config, data: Prepared) -> Iterator[str]:
    """An error of the code itself is raised. Features were tried when the data was prepared."""
    if config.model.name not in DENSE:
        yield from _model_problems(config, data)
    if config.loss.target:
        yield from _loss_problems(config, data)
    if config.augment.target:
        yield from _augmentation_problems(config, data)


def _model_problems(config: Config, data: Prepared) -> Iterator[str]:
    from ictus.models.assembly import is_output_layer
    from ictus.models.own_checks import try_out

    trained = try_out(classifier_design(config, data))
    name = config.model.target or config.model.name
    if not trained:
        yield f"The logits of {name} depend on no parameter, so there is nothing to train."
    if config.finetune.freeze and not any(map(is_output_layer, trained)):
        yield (
            "finetune.freeze trains only the layer called `output` or `final_layer`, and "
            f"{name} has neither."
        )


def _loss_problems(config: Config, data: Prepared) -> Iterator[str]:
    from ictus.models.own_loss import own_loss

    balance = config.balance
    weighs = balance.name == "weights" or (balance.name == "redraw" and balance.hard)
    if own_loss(config.loss, len(data.windows.classes)).by_batch and weighs:
        yield (
            f"loss._target_={config.loss.target} gives one value a batch, and "
            f"balance={balance.name} needs one an example. Give those, or use balance=undersample."
        )


def _augmentation_problems(config: Config, data: Prepared) -> Iterator[str]:
    settings, rate_hz = config.augment.divided(), data.corpus.rate_hz
    _warn_of_lost_defaults(settings)
    x = probe_windows(len(data.corpus.channels), data.windows.grid.length)
    labels = np.arange(len(x)) % len(data.windows.classes)
    for seed in range(4):  # it may act only now and then
        first, again = (own_augmentation(x, labels, settings, rate_hz, seed) for _ in range(2))
        if not np.isfinite(first).all():
            yield f"augment._target_={settings.target} gives NaN or infinity for plain noise."
        if not np.array_equal(first, again):
            yield (
                f"augment._target_={settings.target} draws numbers that `seed` does not fix, so no "
                "run could be repeated or resumed. Give it a parameter `rng`, and draw from that."
            )


@cache
def _warn_of_lost_defaults(settings: AugmentSettings) -> None:
    """A parameter may share its name with a key of ours, which every config holds."""
    ours = AugmentSettings().plain()
    for name, parameter in parameters_of(resolve("augment", str(settings.target)))[0].items():
        untouched = name in ours and settings.arguments.get(name, ABSENT) == ours[name]
        if untouched and parameter.default not in (parameter.empty, ours[name]):
            warn(
                f"{settings.target} is passed augment.{name}={spell(ours[name])}, a key that ictus "
                f"has too, and not its own default of {parameter.default}. Set it to what you mean."
            )
