"""Scaler, network and head: from features to class probabilities."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import torch

from ictus.evaluation.vote import Scores
from ictus.features.extract import Features, Present
from ictus.features.scaling import Scaler, as_examples
from ictus.models.assembly import assemble_classifier
from ictus.models.heads import Codes, Head
from ictus.models.pack import Classifier, Weights
from ictus.models.settings import Design

_BATCH = 512


@dataclass(frozen=True, eq=False)
class Scorer:
    """Always runs on the CPU, so that evaluation and prediction give the same numbers."""

    design: Design
    weights: Weights
    scaler: Scaler
    head: Head | None = None

    @cached_property
    def _network(self) -> Classifier:
        return assemble_classifier([self.design], [self.weights]).eval()

    def examples(self, features: Features) -> Codes:
        """Scale in place, and give one row an example: a window, or one channel of it."""
        return self._examples(features)[0]

    def _examples(self, features: Features) -> tuple[Codes, Present]:
        return as_examples(features, self.scaler, features.shape[1] // self.design.layout.channels)

    def scores(self, features: Features) -> Scores:
        x, real = self._examples(features)
        if self.head:
            probabilities = self.head.probabilities(self.codes(x), self.design.classes)
        else:
            probabilities = torch.from_numpy(self._forward(x, "logits")).softmax(1).numpy()
        probabilities[~real] = np.nan
        return probabilities.reshape(len(features), -1, self.design.classes)

    def codes(self, examples: Codes) -> Codes:
        if self.design.model.feature_layer != "output":
            return self._forward(examples, "codes")
        logits = self._forward(examples, "logits")
        return logits[:, 1:] - logits[:, :1]  # with two classes, a single value

    @torch.no_grad()
    def _forward(self, examples: Codes, to: Literal["logits", "codes"]) -> Codes:
        layer = self.design.model.feature_layer
        parts = []
        for first in range(0, len(examples), _BATCH):
            # A copy, as the last bits of a matrix product depend on its operands' alignment.
            x = torch.tensor(examples[None, first : first + _BATCH])
            if to == "logits":
                parts.append(self._network.logits(x)[0].numpy())
            else:
                parts.append(
                    self._network.codes(x, layer if isinstance(layer, int) else None)[0].numpy()
                )
        return np.concatenate(parts)
