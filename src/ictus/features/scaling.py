"""Scalers, fitted in one pass over the training windows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ictus.base.settings import Settings
from ictus.features.extract import Features, Present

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
    count, mean, squares = np.zeros(1), np.zeros(1), np.zeros(1)
    low, high = np.full(1, np.inf), np.full(1, -np.inf)
    for batch in batches:
        # Chan's update of a running mean and sum of squares.
        present = ~np.isnan(batch[:, :, :1])
        total = np.sum if present.all() else np.nansum
        added = present.sum(0, keepdims=True) * (1 if settings.per == "feature" else batch.shape[2])
        batch_mean = total(batch, axes, np.float64, keepdims=True) / added.clip(1)
        spread = np.square(batch - batch_mean.astype(np.float32))
        shift, after = batch_mean - mean, (count + added).clip(1)
        squares = squares + total(spread, axes, np.float64, keepdims=True)
        squares = squares + np.square(shift) * count * added / after
        count = count + added
        mean = mean + shift * added / after
        if settings.name == "minmax":
            low = np.fmin(low, np.fmin.reduce(batch, axes, keepdims=True))
            high = np.fmax(high, np.fmax.reduce(batch, axes, keepdims=True))
    centre, half = mean, np.sqrt(squares / count.clip(1))
    if settings.name == "minmax":
        low, high = np.where(count > 0, low, 0), np.where(count > 0, high, 0)
        centre, half = (low + high) / 2, (high - low) / 2
    if not count.all():  # a channel that training never met is scaled as the others are
        met = count[0, :, 0] > 0
        centre, half = (np.where(count > 0, v, v[:, met].mean(1)) for v in (centre, half))
    if settings.name == "clipped":
        half = half * _CLIP_SD
    bottom, top = (-1.0, 1.0) if settings.name == "standard" else sorted(settings.range)
    constant = half <= 1e-6 * np.abs(centre)
    gain = (top - bottom) / 2 / np.where(constant, 1.0, half)
    offset = (top + bottom) / 2 - centre * gain
    limits = np.array([bottom, top], np.float32) if settings.name == "clipped" else unlimited
    return Scaler(gain[0].astype(np.float32), offset[0].astype(np.float32), limits)


def as_examples(features: Features, scaler: Scaler, voters: int) -> tuple[Features, Present]:
    """Scale in place, and give one row an example: a window, or each of its channels in a vote.

    An absent channel reads as 0. In a vote it is no real example, which the second array tells.
    """
    absent = np.isnan(features[:, :, 0])
    scaler.apply(features)[absent] = 0
    real = ~absent.ravel() if voters > 1 else np.ones(len(features), bool)
    return features.reshape(len(real), -1), real
