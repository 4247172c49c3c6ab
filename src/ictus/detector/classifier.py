"""Turn features into class probabilities, with a scaler, a network and a head."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import torch

from ictus.evaluation.decision.vote import Scores
from ictus.features.extract import Features, Present
from ictus.features.scaling import Scaler, as_examples
from ictus.models.assembly import assemble_classifier
from ictus.models.heads import Embeddings, Head
from ictus.models.module_classifier import ModuleClassifier
from ictus.models.packs.base import PackClassifier, Weights
from ictus.models.registry import is_packable
from ictus.models.settings import NetworkSpec
from ictus.training.faults import naming_faults
from ictus.training.hardware import CPU, Hardware, true_float32
from ictus.training.packs.validation import rows_at_once

_BATCH = 512


@dataclass(frozen=True, eq=False)
class WindowClassifier:
    """A trained model. Evaluation and prediction both use it, so on one device they agree."""

    design: NetworkSpec
    weights: Weights
    scaler: Scaler
    head: Head | None = None
    hardware: Hardware = CPU
    batch_size: int | None = None

    @cached_property
    def _network(self) -> PackClassifier | ModuleClassifier:
        return assemble_classifier([self.design], [self.weights]).to(self.hardware.device).eval()

    def examples(self, features: Features) -> Embeddings:
        """Scale in place, and return one row for each example: a window, or one channel."""
        return self.voting_examples(features)[0]

    def voting_examples(self, features: Features) -> tuple[Embeddings, Present]:
        """Return the examples, and which of them are of channels that are present."""
        return as_examples(features, self.scaler, features.shape[1] // self.design.layout.channels)

    def scores(self, features: Features) -> Scores:
        """Scale features in place, and return windows × voters × classes of probabilities."""
        return self.scores_of(*self.voting_examples(features), len(features))

    def scores_of(self, x: Embeddings, real: Present, windows: int) -> Scores:
        """Score the result of `voting_examples`, and leave it unchanged for other models."""
        if self.head:
            probabilities = self.head.probabilities(self.embeddings(x), self.design.classes)
        else:
            probabilities = torch.from_numpy(self._forward(x, "logits")).softmax(1).numpy()
        probabilities[~real] = np.nan
        return probabilities.reshape(windows, -1, self.design.classes)

    def embeddings(self, examples: Embeddings) -> Embeddings:
        """Return the embeddings that a head is fitted on."""
        if self.design.model.feature_layer != "output":
            return self._forward(examples, "embeddings")
        logits = self._forward(examples, "logits")
        return logits[:, 1:] - logits[:, :1]  # with two classes, a single value

    @torch.no_grad()
    @naming_faults()
    @true_float32()
    def _forward(self, examples: Embeddings, to: Literal["logits", "embeddings"]) -> Embeddings:
        network, device = self._network, self.hardware.device
        layer = self.design.model.feature_layer
        size = _BATCH if self.hardware == CPU else rows_at_once([self.design], _BATCH // 4, device)
        if self.batch_size and not is_packable(self.design.model):
            size = self.batch_size  # its layers are unknown, but a batch fitted in training
        parts = []
        for first in range(0, len(examples), size):
            # A copy, as the last bits of a matrix product depend on its operands' alignment.
            x = torch.tensor(examples[None, first : first + size], device=device)
            if to == "logits":
                parts.append(network.logits(x)[0])
            else:
                parts.append(network.embeddings(x, layer if isinstance(layer, int) else None)[0])
        return torch.cat(parts).cpu().numpy()
