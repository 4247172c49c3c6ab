"""Scalers, fitted in one pass over the training windows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ictus.base.settings import Settings
from ictus.features.extract import Features

_CLIP_SD = 2.0  # Turner 2014, §3.2.1


class ScalerSettings(Settings):
    name: Literal["standard", "minmax", "clipped", "none"]
    per: Literal["feature", "channel"] = "feature"
    range: tuple[float, float] = (-1.0, 1.0)

    @property
    def unit_interval(self) -> bool:
        """Whether training data comes out within [0, 1]."""
        return self.name in ("minmax", "clipped") and min(self.range) >= 0 and max(self.range) <= 1


@dataclass(frozen=True, eq=False)
class Scaler:
    """`x * gain + offset`, clipped to `limits`."""

    gain: Features
    offset: Features
    limits: Features

    def apply(self, features: Features) -> Features:
        """Scale in place."""
        features *= self.gain
        features += self.offset
        if np.isfinite(self.limits).any():
            features.clip(self.limits[0], self.limits[1], out=features)
        return features


def fit_scaler(batches: Iterable[Features], settings: ScalerSettings) -> Scaler:
    unlimited = np.array([-np.inf, np.inf], np.float32)
    if settings.name == "none":
        return Scaler(np.ones((1, 1), np.float32), np.zeros((1, 1), np.float32), unlimited)
    axes = (0,) if settings.per == "feature" else (0, 2)
    count, mean, squares = 0, np.zeros(1), np.zeros(1)
    low, high = np.full(1, np.inf), np.full(1, -np.inf)
    for batch in batches:
        # Chan's update of a running mean and sum of squares.
        batch_mean = batch.mean(axes, np.float64, keepdims=True)
        added = batch.size // batch_mean.size
        spread = np.square(batch - batch_mean.astype(np.float32))
        shift = batch_mean - mean
        squares = squares + spread.sum(axes, np.float64, keepdims=True)
        squares = squares + np.square(shift) * count * added / (count + added)
        count += added
        mean = mean + shift * added / count
        if settings.name == "minmax":
            low = np.minimum(low, batch.min(axes, keepdims=True))
            high = np.maximum(high, batch.max(axes, keepdims=True))
    centre, half = mean, np.sqrt(squares / count)
    if settings.name == "minmax":
        centre, half = (low + high) / 2, (high - low) / 2
    elif settings.name == "clipped":
        half = half * _CLIP_SD
    bottom, top = (-1.0, 1.0) if settings.name == "standard" else sorted(settings.range)
    constant = half <= 1e-6 * np.abs(centre)
    gain = (top - bottom) / 2 / np.where(constant, 1.0, half)
    offset = (top + bottom) / 2 - centre * gain
    limits = np.array([bottom, top], np.float32) if settings.name == "clipped" else unlimited
    return Scaler(gain[0].astype(np.float32), offset[0].astype(np.float32), limits)
