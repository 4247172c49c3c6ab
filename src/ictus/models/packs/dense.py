"""Define dense classifiers and autoencoders that are batched over the members of a pack."""

import math

import torch
from torch import Tensor
from torch.nn import functional

from ictus.base.hashing import derive_seed
from ictus.models.losses import cross_entropy_with_gradient
from ictus.models.networks.activations import ACTIVATIONS, NONZERO_AT_ZERO, WITH_SLOPE
from ictus.models.packs.backprop import Tape
from ictus.models.packs.base import PackClassifier, StackedDense, Weights, is_mixed
from ictus.models.packs.noise import Noise
from ictus.models.settings import NetworkSpec


def dense_weights(spec: NetworkSpec, seed: int, *, by_layer: bool = False) -> Weights:
    """Return random first weights (Glorot and Bengio 2010), stored as inputs × outputs."""
    generator = torch.Generator().manual_seed(seed)
    weights: Weights = {}
    model, widths = spec.model, spec.widths

    def add(layer: str, inputs: int, outputs: int, *, matrix: bool = True) -> None:
        if matrix:
            bound = math.sqrt(6 / (inputs + outputs))
            if model.activation == "sigmoid" and model.name != "dbn" and layer.startswith("layer"):
                bound *= 4  # a sigmoid's slope is a quarter of tanh's; an RBM must start small
            if by_layer:
                generator.manual_seed(derive_seed(seed, layer))
            empty = torch.empty(inputs, outputs)
            weights[f"{layer}_weight"] = empty.uniform_(-bound, bound, generator=generator)
        weights[f"{layer}_bias"] = torch.zeros(outputs)

    for layer in range(1, len(widths)):
        add(f"layer{layer}", widths[layer - 1], widths[layer])
        if spec.role != "classifier":
            untied = spec.role == "autoencoder" and not model.tied
            add(f"decoder{layer}", widths[layer], widths[layer - 1], matrix=untied)
    if spec.role == "classifier":
        add("output", widths[-1], spec.classes)
    elif model.name == "vae":
        add("spread", widths[-2], widths[-1])
        weights["spread_weight"] *= 0.1
    return weights


def has_plain_gradient(spec: NetworkSpec) -> bool:
    """Return whether a network is one of the common kinds that are backpropagated by hand."""
    model = spec.model
    if model.activation not in WITH_SLOPE:
        return False
    if spec.role == "classifier":
        return spec.loss.name == "cross_entropy" and not spec.loss.target
    has_penalty = model.name in ("vae", "sparse_ae")
    linear = (model.reconstruction, model.decoder_output) == ("mse", "linear")
    return spec.role == "autoencoder" and linear and not (model.tied or has_penalty)


def has_linear_code(spec: NetworkSpec) -> bool:
    """Return whether the last hidden layer has no activation. A VAE's code is its mean."""
    return spec.model.name == "vae"


class Encoder(StackedDense):
    """The hidden layers, which pretraining and fine-tuning share."""

    @property
    def depth(self) -> int:
        """The number of hidden layers."""
        return len(self.layer_widths) - 1

    def activate(
        self, h: Tensor, layer: int, noise: Noise | None = None, tape: Tape | None = None
    ) -> Tensor:
        """Return a layer's activation, with its padding at zero. `noise` also drops units out."""
        name, mask = self.design.model.activation, self.dropout_mask(layer, noise)
        if tape:
            return tape.activate(h, name, mask)
        h = ACTIVATIONS[name](h)
        if mask is not None:
            return h * mask
        return self.unpadded(h, layer) if name in NONZERO_AT_ZERO else h

    def encode(
        self, x: Tensor, layers: int, noise: Noise | None = None, tape: Tape | None = None
    ) -> Tensor:
        """Pass a batch through the first `layers` hidden layers."""
        for layer in range(1, layers + 1):
            x = self.affine(x, f"layer{layer}", tape)
            if layer < self.depth or not has_linear_code(self.design):
                x = self.activate(x, layer, noise, tape)
        return x


class DenseClassifier(Encoder, PackClassifier):
    """A pack of multilayer perceptrons with a linear output layer."""

    def logits(self, x: Tensor, noise: Noise | None = None) -> Tensor:
        """Return members × batch × classes logits."""
        h, stacked = self.encode(x, self.depth, noise), self.stacked
        return _scores(h, stacked["output_weight"].mT.contiguous(), stacked["output_bias"]).mT

    def learn(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> Tensor:
        """Set the gradients, without autograd where that is possible, and return the losses."""
        if not has_plain_gradient(self.design) or is_mixed(x):
            return super().learn(x, y, share, noise)
        weight, bias = self.stacked["output_weight"], self.stacked["output_bias"]
        with torch.inference_mode():
            tape, rows = Tape(), weight.mT.contiguous()
            h = self.encode(self.corrupted(x, noise), self.depth, noise, tape)
            loss, gradient = cross_entropy_with_gradient(_scores(h, rows, bias), y, share)
            weight.grad, bias.grad = torch.bmm(gradient, h).mT.contiguous(), gradient.sum(2)
            if self.depth:
                tape.backward(torch.bmm(gradient.mT, rows))
        return loss

    def embeddings(self, x: Tensor, layer: int | None) -> Tensor:
        """Return the output of a hidden layer, by default the last."""
        return self.encode(x, layer or self.depth)


class Autoencoder(Encoder):
    """A pack of autoencoders: one layer of a greedy stack, or a whole stack."""

    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        """Return each member's reconstruction error with any penalty, and the loss to log."""
        model = self.design.model
        below = self.encode(self.corrupted(x, noise), self.depth - 1, noise)
        code = self.affine(below, f"layer{self.depth}")
        penalty = None
        if model.name == "vae":
            code, divergence = self._sample(code, self.affine(below, "spread"), noise)
            penalty = self.per_member("beta", x) * (divergence * share).sum(1)
            penalty = penalty / self.constant(self.input_widths, x)
        else:
            if model.name == "sparse_ae":
                density = self._density(self.activate(code, self.depth), share)
                penalty = self.per_member("sparsity_weight", x) * density
            code = self.activate(code, self.depth, noise)
        error = self._errors(self._decode(code), x)
        mean_error = (error * share).sum(1)
        return mean_error if penalty is None else mean_error + penalty, mean_error

    def learn(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> Tensor:
        """Set the gradients, without autograd where that is possible, and return the errors."""
        if not has_plain_gradient(self.design) or is_mixed(x):
            return super().learn(x, y, share, noise)
        with torch.inference_mode():
            tape = Tape()
            code = self.encode(self.corrupted(x, noise), self.depth, noise, tape)
            difference = self._decode(code, tape).sub_(x)
            part = share / self.constant(self.input_widths, x).unsqueeze(1)
            mean_error = _squares(difference).mul_(part).sum(1)
            tape.backward(difference.mul_(part.mul_(2).unsqueeze(2)))
        return mean_error

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor | None]:
        """Return each example's reconstruction error."""
        return self._errors(self._decode(self.encode(x, self.depth)), x), None

    def reconstruct(self, x: Tensor) -> Tensor:
        """Return the reconstruction of an uncorrupted batch."""
        model = self.design.model
        out = self._decode(self.encode(x, self.depth))
        squashed = model.reconstruction == "cross_entropy" or model.decoder_output == "sigmoid"
        return out.sigmoid() if squashed else out

    def _decode(self, h: Tensor, tape: Tape | None = None) -> Tensor:
        for layer in range(self.depth, 0, -1):
            if self.design.model.tied:
                bias = self.stacked[f"decoder{layer}_bias"].unsqueeze(1)
                h = torch.bmm(h, self.stacked[f"layer{layer}_weight"].mT).add_(bias)
            else:
                h = self.affine(h, f"decoder{layer}", tape)
            if layer > 1:
                h = self.activate(h, layer - 1, tape=tape)
        return h

    def _errors(self, out: Tensor, x: Tensor) -> Tensor:
        """Return each example's error, as a mean over its member's inputs."""
        model = self.design.model
        if model.reconstruction == "cross_entropy":
            each = functional.binary_cross_entropy_with_logits(out, x.clamp(0, 1), reduction="none")
            total = self.unpadded(each, 0).sum(2)
        else:
            if model.decoder_output == "sigmoid":
                out = self.unpadded(out.sigmoid(), 0)
            total = _squares(out - x)  # a linear output is zero in the padding, as x is
        return total / self.constant(self.input_widths, total)[:, None]

    def _sample(self, mean: Tensor, log_variance: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        """Draw from the posterior, and return the KL divergence too (Kingma and Welling 2014)."""
        widths = self.layer_widths[-1]
        log_variance = log_variance.clamp(-15, 15)
        code = mean + noise.normal("code", widths, [1.0] * len(widths)) * (log_variance / 2).exp()
        return code, (mean.square() + log_variance.exp() - 1 - log_variance).sum(2) / 2

    def _density(self, code: Tensor, share: Tensor) -> Tensor:
        """Return the sparsity penalty for each unit: KL divergence for sigmoids, or else L1."""
        weight = (share / share.sum(1, keepdim=True).clamp(min=1e-12)).unsqueeze(2)
        each = (code.abs() * weight).sum(1, keepdim=True)
        if self.design.model.activation == "sigmoid":
            aim, mean = self.per_member("sparsity", code)[:, None, None], each.clamp(1e-6, 1 - 1e-6)
            each = aim * (aim / mean).log() + (1 - aim) * ((1 - aim) / (1 - mean)).log()
        total = self.unpadded(each, self.depth).sum((1, 2))
        return total / self.constant(self.layer_widths[-1], total)


def _squares(difference: Tensor) -> Tensor:
    """Return the sum of squares over the last axis, in one pass over memory."""
    return torch.linalg.vector_norm(difference, dim=2).square()


def _scores(h: Tensor, rows: Tensor, bias: Tensor) -> Tensor:
    """Return logits as members × classes × batch.

    For so few classes, BLAS is four times as fast this way round.
    """
    return torch.baddbmm(bias.unsqueeze(2), rows, h.mT)
