"""Any `nn.Module` as a pack of one: the way in for networks that cannot be batched."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from ictus.base.errors import IctusError
from ictus.models.networks.custom import call, logits_of, tensors_in
from ictus.models.packs.base import Classifier, Weights
from ictus.models.packs.noise import Noise
from ictus.models.registry import build_network
from ictus.models.settings import NetworkSpec


class Solo(Classifier):
    def __init__(self, designs: Sequence[NetworkSpec], weights: Sequence[Weights]) -> None:
        super().__init__(designs)
        self.module = build_network(self.design, 0)
        trained = (weights[0].get(name) for name, _ in self.module.named_parameters())
        if any(tensor is not None and tensor.dtype == torch.float64 for tensor in trained):
            self.module.double()
        try:
            self.module.load_state_dict(weights[0])
        except RuntimeError as error:
            raise IctusError(
                f"The stored weights do not fit {self.design.model.target or 'the model'} as it "
                f"is now: {' '.join(str(error).split(':', 1)[-1].split())[:300]} Go back to the "
                "code that they were trained with, which their launch keeps in code/."
            ) from None

    def logits(self, x: Tensor, noise: Noise | None = None) -> Tensor:
        return logits_of(self.module, self._examples(x), self.design).unsqueeze(0)

    def codes(self, x: Tensor, layer: int | None) -> Tensor:
        if not callable(encode := getattr(self.module, "encode", None)):
            return self.logits(x)
        output = call(encode, self._examples(x), self.design, *filter(None, [layer]))
        return tensors_in(output)[0].reshape(1, x.shape[1], -1)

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
