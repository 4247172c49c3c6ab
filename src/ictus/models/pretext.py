"""Pretraining without labels for the networks that train one at a time.

The contrastive objective needs only a network's `encode`. Denoising also needs its
`convolutions`: blocks that `encode` calls in turn, on batch × planes × 1 × time or on
rows × time × planes.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import torch
from torch import Tensor, nn

from ictus.models.networks.activations import ACTIVATIONS
from ictus.models.networks.custom import call, tensors_in
from ictus.models.packs.base import Pack, Weights
from ictus.models.packs.noise import Noise
from ictus.models.registry import build_network
from ictus.models.settings import CorruptionSettings, NetworkSpec

_NETWORK = "network."
_PROJECTION = (128, 64)
_RIVALS = 64  # pairs that are compared at once in validation, so that its loss has one scale


class _Reached(BaseException):
    """Ends a forward pass at the block whose input was wanted. No handler of errors may see it."""


class Pretext(Pack):
    """A network, under a `top` that only pretraining uses. It is a pack of one."""

    top: nn.Module

    def __init__(self, design: NetworkSpec, seed: int) -> None:
        super().__init__([design])
        self.network = build_network(design, seed).eval()

    def trainable(self) -> dict[str, nn.Parameter]:
        return {name: p for name, p in self.named_parameters() if p.requires_grad}

    def weights_of(self, member: int) -> Weights:
        return self.split(self.state_dict(), member)

    def join(self, members: Sequence[Mapping[str, Tensor]]) -> Weights:
        return {name: tensor.clone() for name, tensor in members[0].items()}

    def split(self, joined: Mapping[str, Tensor], member: int) -> Weights:
        return {name: tensor.detach().to("cpu", copy=True) for name, tensor in joined.items()}

    def encode(self, x: Tensor) -> Tensor:
        """Map batch × values to batch × codes."""
        encode = self.network.encode
        assert callable(encode)
        examples = x.unflatten(1, (self.design.layout.channels, -1))
        return tensors_in(call(encode, examples, self.design))[0].flatten(1)


class Contrastive(Pretext):
    """Each window must pick out its partner in the batch (NT-Xent; Chen et al. 2020).

    An example is two windows side by side. Its label names the stretch of signal that they come
    from, and other examples of that stretch do not count as rivals.
    """

    def __init__(self, design: NetworkSpec, seed: int) -> None:
        super().__init__(design, seed)
        with torch.no_grad():
            width = self.encode(torch.ones(2, design.layout.width)).shape[1]
        inner, outer = _PROJECTION
        self.top = nn.Sequential(
            nn.Linear(width, inner), nn.BatchNorm1d(inner), nn.ReLU(), nn.Linear(inner, outer)
        )

    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        loss = (self._losses(x[0], y[0]) * share).sum(1)
        return loss, loss

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor | None]:
        parts = zip(x[0].split(_RIVALS), y[0].split(_RIVALS), strict=True)
        return torch.cat([self._losses(*part) for part in parts])[None], None

    def _losses(self, pairs: Tensor, stretch: Tensor) -> Tensor:
        codes = self.top(self.encode(torch.cat(pairs.chunk(2, 1))))
        return contrastive_losses(codes, stretch, self.design.loss.temperature)


def contrastive_losses(codes: Tensor, stretch: Tensor, temperature: float) -> Tensor:
    """Each pair's loss. `codes` holds every pair's first window, and then every pair's second."""
    codes = nn.functional.normalize(codes)
    partner = torch.arange(len(codes), device=codes.device).roll(len(stretch))
    kin = (stretch[:, None] == stretch).repeat(2, 2).scatter(1, partner[:, None], False)
    likeness = (codes @ codes.T / temperature).masked_fill(kin, -torch.inf)
    return nn.functional.cross_entropy(likeness, partner, reduction="none").view(2, -1).mean(0)


class Denoiser(Pretext):
    """The last convolution learns to restore its corrupted input; those below it stay as they are.

    This is the greedy step of Vincent et al. 2010, with a transposed convolution as the decoder.
    """

    def __init__(self, design: NetworkSpec, seed: int) -> None:
        super().__init__(design, seed)
        model = design.model
        self.network.requires_grad_(False)
        self._block.requires_grad_(True)
        with torch.no_grad():
            clean = self._input(torch.ones(2, design.layout.width))
            planes, filters = (_time_last(h).shape[1] for h in (clean, self._block(clean)))
        stride = (model.pooling + (1,) * len(model.filters))[len(model.filters) - 1]
        self.top = nn.ConvTranspose1d(filters, planes, model.kernel + stride - 1, stride)

    @property
    def _block(self) -> nn.Module:
        return self.network.get_submodule(f"convolutions.{len(self.design.model.filters) - 1}")

    def train(self, mode: bool = True) -> "Denoiser":
        super().train(False)
        self._block.train(mode)
        return self

    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        clean = self._input(x[0][share[0] > 0])
        loss = self._error(corrupt_rows(clean, self.design.corruption), clean)[None]
        return loss, loss

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor | None]:
        """A window may have any number of rows, so each is given the mean of them all."""
        clean = self._input(x[0])
        return self._error(clean, clean).expand(y.shape), None

    def _error(self, given: Tensor, clean: Tensor) -> Tensor:
        code = ACTIVATIONS[self.design.model.activation](self._block(given))
        restored, wanted = self.top(_time_last(code)), _time_last(clean)
        lacking = wanted.shape[2] - restored.shape[2]  # padding by less than none crops
        restored = nn.functional.pad(restored, (lacking // 2, lacking - lacking // 2))
        return (restored - wanted).square().mean()

    @torch.no_grad()
    def _input(self, x: Tensor) -> Tensor:
        def stop(block: nn.Module, given: tuple[Tensor, ...]) -> None:
            found.append(given[0])
            raise _Reached

        found: list[Tensor] = []
        with self._block.register_forward_pre_hook(stop), suppress(_Reached):
            self.encode(x)
        return found[0]


def corrupt_rows(h: Tensor, settings: CorruptionSettings) -> Tensor:
    """The corruptions of `models.corruptions`, for rows of any number and shape."""
    name, level = settings.name, settings.level
    if name == "none":
        return h
    if name == "gaussian":
        return h + level * torch.randn_like(h)
    luck = torch.rand_like(h)
    if name != "salt_pepper":
        return h * (luck >= level) / (1 - level if name == "dropout" else 1)
    axes = tuple(range(1, h.ndim))
    low, high = h.amin(axes, keepdim=True), h.amax(axes, keepdim=True)
    return torch.where(luck < level, torch.where(luck < level / 2, low, high), h)


def _time_last(h: Tensor) -> Tensor:
    return h.squeeze(2) if h.ndim == 4 else h.mT


PRETEXTS = {"contrastive": Contrastive, "denoiser": Denoiser}


def build_pretext(design: NetworkSpec, seed: int, weights: Weights | None = None) -> Pretext:
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed + 1)  # the network's own seed is `seed`
        pretext = PRETEXTS[design.role](design, seed)
    if weights:
        pretext.to(next(iter(weights.values())).dtype).load_state_dict(weights)
    return pretext.train()


def carried_over(fresh: Weights, pretrained: Weights, role: str) -> Weights:
    """`fresh`, a classifier's or the next stage's, with what a stage of `role` has learned."""
    untrained = ("output.", "final_layer.") + (("hidden.",) if role == "denoiser" else ())
    learned = {
        name.removeprefix(_NETWORK): tensor
        for name, tensor in pretrained.items()
        if name.startswith(_NETWORK) and not name.removeprefix(_NETWORK).startswith(untrained)
    }
    return {name: learned.get(name.removeprefix(_NETWORK), t) for name, t in fresh.items()}
