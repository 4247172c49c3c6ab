"""Give any `nn.Module` the interface of a pack's classifier, for scoring and for callbacks."""

from torch import Tensor, nn

from ictus.models.networks.custom import call, logits_of, tensors_in
from ictus.models.packs.base import Weights
from ictus.models.settings import NetworkSpec


class ModuleClassifier(nn.Module):
    """Wraps one network. As in a pack of one, inputs and outputs have a first axis of 1."""

    def __init__(self, spec: NetworkSpec, module: nn.Module) -> None:
        super().__init__()
        self.design, self.designs, self.module = spec, [spec], module

    @property
    def network(self) -> nn.Module:
        """The same as `module`, under the name that it has in pretraining."""
        return self.module

    def logits(self, x: Tensor) -> Tensor:
        """Map 1 × batch × values to 1 × batch × classes."""
        return logits_of(self.module, self._examples(x), self.design).unsqueeze(0)

    def embeddings(self, x: Tensor, layer: int | None) -> Tensor:
        """Return the embeddings of a hidden layer, or the logits if there is no `encode`."""
        if not callable(encode := getattr(self.module, "encode", None)):
            return self.logits(x)
        arguments = [layer] if layer else []
        output = call(encode, self._examples(x), self.design, *arguments)
        return tensors_in(output)[0].reshape(1, x.shape[1], -1)

    def trainable(self) -> dict[str, nn.Parameter]:
        """Return the parameters that are not frozen."""
        return {name: p for name, p in self.module.named_parameters() if p.requires_grad}

    def weights_of(self, member: int) -> Weights:
        """Return a copy of the network's weights. `member` is always 0."""
        return copy_weights(self.module)

    def _examples(self, x: Tensor) -> Tensor:
        return x[0].unflatten(1, (self.design.layout.channels, -1))


def copy_weights(module: nn.Module) -> Weights:
    """Return a copy of a module's `state_dict` on the CPU."""
    return {name: t.detach().to("cpu", copy=True) for name, t in module.state_dict().items()}
