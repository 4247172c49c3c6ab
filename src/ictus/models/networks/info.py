"""Define what a network declares: the keys that it reads, its abilities and its description."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ictus.features.extract import FeatureSettings
from ictus.models.pretraining import CONTRASTIVE, ObjectiveInfo
from ictus.models.settings import ModelSettings


def _no_problems(model: ModelSettings, features: FeatureSettings) -> Iterator[str]:
    yield from ()


@dataclass(frozen=True, kw_only=True)
class NetworkInfo:
    """Declare what a network can do. Assign it to the class attribute `network_info`.

    A network of your own needs no declaration, and then gets the defaults. Only the first three
    arguments apply to it, since its keys are the parameters of its constructor.

    Args:
        description: The network's sentence in the report's Methods. `{key}` stands for the value
            of `model.key`.
        any_channels: Whether it works with any two or more of its channels. An absent channel
            arrives as zeros.
        needs_time_axis: Whether it runs along time, so that features without one are refused.
        name: The `model.name` of a network inside ictus.
        keys: The fields of `ModelSettings` that it reads.
        pretraining_keys: The fields that only its pretraining reads.
        packable: Whether it is a stack of dense layers, of which many can train as one pack.
        trainable: Whether it has weights to train. If not, a head is fitted on the features.
        default_objective: How a packable network is pretrained when `pretrain.objective` is null.
        objectives: The objectives that `pretrain.objective` may name.
        check: A function that yields a message for each setting that cannot work.

    Example:
        >>> from ictus import NetworkInfo
        >>> from torch import nn
        >>> class Pooled(nn.Module):
        ...     network_info = NetworkInfo(
        ...         description="A shared filter of width {width} was averaged over channels.",
        ...         any_channels=True,
        ...     )
        >>> Pooled.network_info.any_channels
        True
    """

    description: str = ""
    any_channels: bool = False
    needs_time_axis: bool = False
    name: str = ""
    keys: tuple[str, ...] = ()
    pretraining_keys: tuple[str, ...] = ()
    packable: bool = False
    trainable: bool = True
    default_objective: ObjectiveInfo | None = None
    objectives: tuple[ObjectiveInfo, ...] = (CONTRASTIVE,)
    check: Callable[[ModelSettings, FeatureSettings], Iterator[str]] = _no_problems


def needs_hidden_layer(model: ModelSettings, features: FeatureSettings) -> Iterator[str]:
    """Refuse an empty `model.hidden_sizes`. Use it as a declaration's `check`."""
    if not model.hidden_sizes:
        yield f"model={model.name} needs at least one layer in model.hidden_sizes."
