"""Fit scalers in one pass over the training windows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ictus.base.settings import Settings
from ictus.features.extract import Features, Present

_CLIP_SD = 2.0  # Turner 2014, §3.2.1


class ScalerSettings(Settings):
    """The `scaler` section of a config."""

    name: Literal["standard", "minmax", "clipped", "none"]
    per: Literal["feature", "channel"] = "feature"
    range: tuple[float, float] = (-1.0, 1.0)

    @property
    def unit_interval(self) -> bool:
        """Whether training data comes out within [0, 1]."""
        return self.name in ("minmax", "clipped") and min(self.range) >= 0 and max(self.range) <= 1


@dataclass(frozen=True, eq=False)
class Scaler:
    """Maps features to `x * gain + offset`, clipped to `limits`."""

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


@dataclass(frozen=True, eq=False)
class Moments:
    """The statistics of some windows that a scaler needs. Those of two sets can be added."""

    count: NDArray[Any]
    mean: NDArray[np.float64]
    squares: NDArray[np.float64]
    low: NDArray[Any]
    high: NDArray[Any]

    def __add__(self, more: "Moments") -> "Moments":
        """Combine the means and sums of squares by Chan's update."""
        shift, after = more.mean - self.mean, (self.count + more.count).clip(1)
        return Moments(
            self.count + more.count,
            self.mean + shift * more.count / after,
            self.squares + more.squares + np.square(shift) * self.count * more.count / after,
            np.fmin(self.low, more.low),
            np.fmax(self.high, more.high),
        )


_NOTHING = Moments(np.zeros(1), np.zeros(1), np.zeros(1), np.full(1, np.inf), np.full(1, -np.inf))


def moments_of(batches: Iterable[Features], settings: ScalerSettings) -> Moments:
    """Return the statistics of batches of features. Absent channels do not count."""
    axes, moments = (0,) if settings.per == "feature" else (0, 2), _NOTHING
    low, high = moments.low, moments.high
    if settings.name == "none":
        return moments
    for batch in batches:
        present = ~np.isnan(batch[:, :, :1])
        total = np.sum if present.all() else np.nansum
        count = present.sum(0, keepdims=True) * (1 if settings.per == "feature" else batch.shape[2])
        mean = total(batch, axes, np.float64, keepdims=True) / count.clip(1)
        spread = np.square(batch - mean.astype(np.float32))
        if settings.name == "minmax":
            low, high = (f.reduce(batch, axes, keepdims=True) for f in (np.fmin, np.fmax))
        moments += Moments(count, mean, total(spread, axes, np.float64, keepdims=True), low, high)
    return moments


def fit_scaler(batches: Iterable[Features], settings: ScalerSettings) -> Scaler:
    """Fit a scaler to batches of features."""
    return scaler_of(moments_of(batches, settings), settings)


def scaler_of(moments: Moments, settings: ScalerSettings) -> Scaler:
    """Return the scaler that `settings` describe, for features with these statistics."""
    unlimited = np.array([-np.inf, np.inf], np.float32)
    if settings.name == "none":
        return Scaler(np.ones((1, 1), np.float32), np.zeros((1, 1), np.float32), unlimited)
    count, low, high = moments.count, moments.low, moments.high
    centre, half = moments.mean, np.sqrt(moments.squares / count.clip(1))
    if settings.name == "minmax":
        low, high = np.where(count > 0, low, 0), np.where(count > 0, high, 0)
        centre, half = (low + high) / 2, (high - low) / 2
    if not count.all():  # a channel that training never saw is scaled as the others are
        trained = count[0, :, 0] > 0
        centre, half = (np.where(count > 0, v, v[:, trained].mean(1)) for v in (centre, half))
    if settings.name == "clipped":
        half = half * _CLIP_SD
    bottom, top = (-1.0, 1.0) if settings.name == "standard" else sorted(settings.range)
    constant = half <= 1e-6 * np.abs(centre)
    gain = (top - bottom) / 2 / np.where(constant, 1.0, half)
    offset = (top + bottom) / 2 - centre * gain
    limits = np.array([bottom, top], np.float32) if settings.name == "clipped" else unlimited
    return Scaler(gain[0].astype(np.float32), offset[0].astype(np.float32), limits)


def as_examples(features: Features, scaler: Scaler, voters: int) -> tuple[Features, Present]:
    """Scale in place, and return one row for each example: a window, or a channel in a vote.

    An absent channel reads as 0. In a vote it is no real example, which the second array tells.
    """
    absent = np.isnan(features[:, :, 0])
    scaler.apply(features)[absent] = 0
    real = ~absent.ravel() if voters > 1 else np.ones(len(features), bool)
    return features.reshape(len(real), -1), real
