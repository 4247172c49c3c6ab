"""Dense classifiers and autoencoders, batched over the members of a pack."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from ictus.models.activations import ACTIVATIONS
from ictus.models.noise import Noise
from ictus.models.pack import Batched, Classifier, Weights
from ictus.models.settings import Design


def dense_weights(design: Design, seed: int) -> Weights:
    """A random start (Glorot and Bengio 2010), with weights stored as inputs × outputs."""
    generator = torch.Generator().manual_seed(seed)
    weights: Weights = {}
    model, widths = design.model, design.widths

    def add(layer: str, inputs: int, outputs: int, *, matrix: bool = True) -> None:
        if matrix:
            bound = math.sqrt(6 / (inputs + outputs))
            if model.activation == "sigmoid" and model.name != "dbn" and layer.startswith("layer"):
                bound *= 4  # a sigmoid's slope is a quarter of tanh's; an RBM must start small
            empty = torch.empty(inputs, outputs)
            weights[f"{layer}_weight"] = empty.uniform_(-bound, bound, generator=generator)
        weights[f"{layer}_bias"] = torch.zeros(outputs)

    for layer in range(1, len(widths)):
        add(f"layer{layer}", widths[layer - 1], widths[layer])
        if design.role != "classifier":
            untied = design.role == "autoencoder" and not model.tied
            add(f"decoder{layer}", widths[layer], widths[layer - 1], matrix=untied)
    if design.role == "classifier":
        add("output", widths[-1], design.classes)
    elif model.name == "vae":
        add("spread", widths[-2], widths[-1])
        weights["spread_weight"] *= 0.1
    return weights


class Encoder(Batched):
    """The hidden layers, which pretraining and fine-tuning share."""

    @property
    def depth(self) -> int:
        return len(self.layer_widths) - 1

    def activate(self, h: Tensor) -> Tensor:
        return ACTIVATIONS[self.design.model.activation](h)

    def encode(self, x: Tensor, layers: int, noise: Noise | None = None) -> Tensor:
        for layer in range(1, layers + 1):
            x = self.affine(x, f"layer{layer}")
            if self.design.model.name != "vae" or layer < self.depth:  # a VAE's code is its mean
                x = self.masked(self.activate(x), layer, noise, "hidden")
        return x


class DenseClassifier(Encoder, Classifier):
    def logits(self, x: Tensor, noise: Noise | None = None) -> Tensor:
        scores = _NarrowProduct.apply(
            self.encode(x, self.depth, noise), self.stacked["output_weight"]
        )
        return scores + self.stacked["output_bias"].unsqueeze(1)

    def codes(self, x: Tensor, layer: int | None) -> Tensor:
        return self.encode(x, layer or self.depth)


class Autoencoder(Encoder):
    """One layer of a greedy stack, or a whole stack trained end to end."""

    def objective(self, x: Tensor, y: Tensor, share: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        model = self.design.model
        below = self.encode(self.corrupted(x, noise), self.depth - 1, noise)
        code = self.affine(below, f"layer{self.depth}")
        penalty = None
        if model.name == "vae":
            code, divergence = self._sample(code, self.affine(below, "spread"), noise)
            penalty = self.per_member("beta", x) * (divergence * share).sum(1)
            penalty = penalty / x.new_tensor(self.input_widths)
        else:
            code = self.activate(code)
            if model.name == "sparse_ae":
                penalty = self.per_member("sparsity_weight", x) * self._density(code, share)
            code = self.masked(code, self.depth, noise, "hidden")
        error = self._errors(self._decode(code), x)
        mean_error = (error * share).sum(1)
        return mean_error if penalty is None else mean_error + penalty, mean_error

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor | None]:
        return self._errors(self._decode(self.encode(x, self.depth)), x), None

    def reconstruct(self, x: Tensor) -> Tensor:
        model = self.design.model
        out = self._decode(self.encode(x, self.depth))
        squashed = model.reconstruction == "cross_entropy" or model.decoder_output == "sigmoid"
        return out.sigmoid() if squashed else out

    def _decode(self, h: Tensor) -> Tensor:
        for layer in range(self.depth, 0, -1):
            if self.design.model.tied:
                bias = self.stacked[f"decoder{layer}_bias"].unsqueeze(1)
                h = torch.bmm(h, self.stacked[f"layer{layer}_weight"].mT).add_(bias)
            else:
                h = self.affine(h, f"decoder{layer}")
            if layer > 1:
                h = self.masked(self.activate(h), layer - 1, None)
        return h

    def _errors(self, out: Tensor, x: Tensor) -> Tensor:
        """Each example's error, as a mean over its member's inputs."""
        model = self.design.model
        if model.reconstruction == "cross_entropy":
            each = functional.binary_cross_entropy_with_logits(out, x.clamp(0, 1), reduction="none")
            total = self.masked(each, 0, None).sum(2)
        else:
            if model.decoder_output == "sigmoid":
                out = self.masked(out.sigmoid(), 0, None)
            total = _SquaredError.apply(out - x)  # a linear output is zero in the padding, as x is
        return total / total.new_tensor(self.input_widths)[:, None]

    def _sample(self, mean: Tensor, log_variance: Tensor, noise: Noise) -> tuple[Tensor, Tensor]:
        """A code from the posterior, and its KL divergence (Kingma and Welling 2014)."""
        widths = self.layer_widths[-1]
        log_variance = log_variance.clamp(-15, 15)
        code = mean + noise.normal("code", widths, [1.0] * len(widths)) * (log_variance / 2).exp()
        return code, (mean.square() + log_variance.exp() - 1 - log_variance).sum(2) / 2

    def _density(self, code: Tensor, share: Tensor) -> Tensor:
        """Per unit: for sigmoids, the KL divergence of mean activity from its aim; else L1."""
        weight = (share / share.sum(1, keepdim=True).clamp(min=1e-12)).unsqueeze(2)
        each = (code.abs() * weight).sum(1, keepdim=True)
        if self.design.model.activation == "sigmoid":
            aim, mean = self.per_member("sparsity", code)[:, None, None], each.clamp(1e-6, 1 - 1e-6)
            each = aim * (aim / mean).log() + (1 - aim) * ((1 - aim) / (1 - mean)).log()
        total = self.masked(each, self.depth, None).sum((1, 2))
        return total / total.new_tensor(self.layer_widths[-1])


class _SquaredError(torch.autograd.Function):
    """The sum of squares over the last axis, with one pass over memory each way."""

    @staticmethod
    def forward(ctx: Any, difference: Tensor) -> Tensor:
        ctx.save_for_backward(difference)
        return torch.linalg.vector_norm(difference, dim=2).square_()

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> Tensor:
        return ctx.saved_tensors[0] * (2 * grads[0]).unsqueeze(2)


class _NarrowProduct(torch.autograd.Function):
    """`h @ weight` for two or three columns. BLAS is four times as fast on the transposes."""

    @staticmethod
    def forward(ctx: Any, h: Tensor, weight: Tensor) -> Tensor:
        rows = weight.mT.contiguous()
        ctx.save_for_backward(h, rows)
        return torch.bmm(rows, h.mT).mT

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor | None, Tensor]:
        h, rows = ctx.saved_tensors
        grad = grads[0].to(rows.dtype)
        to_h = torch.bmm(grad, rows) if ctx.needs_input_grad[0] else None
        return to_h, torch.bmm(grad.mT.contiguous(), h.to(rows.dtype)).mT
