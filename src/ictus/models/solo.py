"""Any `nn.Module` as a pack of one: the way in for networks that cannot be batched."""

import pkgutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import torch
from torch import Tensor, nn

from ictus.base.errors import IctusError
from ictus.models.channel_pool import ChannelPool
from ictus.models.noise import Noise
from ictus.models.pack import Classifier, Weights
from ictus.models.sequence import Convolutional, Recurrent
from ictus.models.settings import Design


def build_module(design: Design, seed: int) -> nn.Module:
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        if design.model.target:
            return _users_module(design.model.target, design)
        kinds = {"rnn": Recurrent, "channel_pool": ChannelPool}
        return kinds.get(design.model.name, Convolutional)(design)


def _users_module(target: str, design: Design) -> nn.Module:
    sys.path.append(here := str(Path.cwd()))
    try:
        kind = pkgutil.resolve_name(target)
        if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
            raise TypeError("it is not a subclass of torch.nn.Module")
        shape = {"channels": design.layout.channels, "features": design.layout.values}
        return kind(**shape, classes=design.classes, **design.model.arguments)
    except Exception as error:
        raise IctusError(
            f"model._target_={target} cannot be built: {type(error).__name__}: {error}. It must be "
            "importable from here and take channels, features, classes and the model's own keys."
        ) from error
    finally:
        sys.path.remove(here)


class Solo(Classifier):
    def __init__(self, designs: Sequence[Design], weights: Sequence[Weights]) -> None:
        super().__init__(designs)
        self.module = build_module(self.design, 0).to(next(iter(weights[0].values())).dtype)
        self.module.load_state_dict(weights[0])

    def logits(self, x: Tensor, noise: Noise | None = None) -> Tensor:
        return self.module(self._examples(x)).unsqueeze(0)

    def codes(self, x: Tensor, layer: int | None) -> Tensor:
        encode = getattr(self.module, "encode", self.module)
        h = encode(self._examples(x), layer) if layer else encode(self._examples(x))
        return h.flatten(1).unsqueeze(0)

    def trainable(self) -> dict[str, nn.Parameter]:
        return {name: p for name, p in self.module.named_parameters() if p.requires_grad}

    def weights_of(self, member: int) -> Weights:
        return self.split(self.module.state_dict(), member)

    def join(self, members: Sequence[Mapping[str, Tensor]]) -> Weights:
        return {name: tensor.clone() for name, tensor in members[0].items()}

    def split(self, joined: Mapping[str, Tensor], member: int) -> Weights:
        return {name: tensor.detach().to("cpu", copy=True) for name, tensor in joined.items()}

    def _examples(self, x: Tensor) -> Tensor:
        return x[0].unflatten(1, (self.design.layout.channels, -1))


def try_out(design: Design) -> None:
    """Pass two examples through the module, so that a mistake shows before training."""
    module = build_module(design, 0).eval()
    shape = (2, design.layout.channels, design.layout.values)
    name = design.model.target or design.model.name
    try:
        with torch.no_grad():
            found = tuple(module(torch.zeros(shape)).shape)
    except Exception as error:
        raise IctusError(f"The model {name} fails on a batch of shape {shape}: {error}") from error
    if found != (2, design.classes):
        raise IctusError(
            f"The model {name} must give batch × classes logits, {(2, design.classes)} here, "
            f"but gave {found}."
        )
