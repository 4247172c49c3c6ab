"""Turn a jackknife's standard error into a 95% confidence interval.

A percentile bootstrap over a few patients is too narrow, and has no width where all agree. These
are score intervals (Wilson's for a proportion, Poisson's for a rate) with Student's quantile, at
the effective sample size that would give the jackknife's error. A *unit* is what the jackknife
leaves out: a patient or a recording.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

Bounds = tuple[float, float]
Column = NDArray[np.float64]
"""One value for each unit."""

_UPPER_QUANTILE = 0.975
_UNSEEN_VARIANCE = 0.03  # divided by the number of units; set by simulating rare failures


def jackknife_error(leave_one_out: Column) -> float:
    """Return a metric's standard error from its values with each unit left out in turn."""
    return math.sqrt((len(leave_one_out) - 1) * leave_one_out.var())


def ratio_shifts(numerators: Column, denominators: Column) -> Column:
    """Return how the ratio of two sums moves when each unit is left out.

    The shift is 0 for a unit without which the ratio is undefined.
    """
    rest = denominators.sum() - denominators
    usable = rest > 1e-12
    if not usable.any():
        return np.zeros(len(numerators))
    without = (numerators.sum() - numerators) / np.where(usable, rest, 1)
    return np.where(usable, without - numerators.sum() / denominators.sum(), 0)


def mean_bounds(value: float, error: float, units: int) -> Bounds:
    """Return Student's interval, for a metric that has no natural limits."""
    half_width = float(stdtrit(units - 1, _UPPER_QUANTILE)) * error
    return value - half_width, value + half_width


def proportion_bounds(value: float, error: float, units: int, events: float = math.inf) -> Bounds:
    """Return an interval within 0 to 1, no narrower than so many independent `events` would give.

    A few people who all score well do not rule out a rare one who fails outright, and their spread
    says nothing of such a one. So the end that faces 0.5 allows for some unseen variance.
    """
    variance, unseen = value * (1 - value), _UNSEEN_VARIANCE / units
    if variance < 1e-12:  # all units agree, so each counts once
        return _wilson(value, float(ndtri(_UPPER_QUANTILE)) ** 2 / units)
    low, high = _wilson(value, _z2_over_n(error**2 / variance, units, events))
    inverse_size = (error**2 + unseen / units) / (variance + unseen)
    wide_low, wide_high = _wilson(value, _z2_over_n(inverse_size, units, events))
    if value > 0.5:
        return min(low, wide_low), high
    return low, max(high, wide_high)


def rate_bounds(value: float, error: float, units: int, days: float) -> Bounds:
    """Return a daily rate's interval, no narrower than independent events in `days` would give."""
    z2_over_n = _z2_over_n(error**2 / value if value else 0.0, units, days)
    centre = value + z2_over_n / 2
    half_width = math.sqrt(z2_over_n * value + z2_over_n**2 / 4)
    return max(0.0, centre - half_width), centre + half_width


def _wilson(value: float, z2_over_n: float) -> Bounds:
    centre = (value + z2_over_n / 2) / (1 + z2_over_n)
    variance = max(value * (1 - value), 0)
    half_width = math.sqrt(z2_over_n * variance + z2_over_n**2 / 4) / (1 + z2_over_n)
    return max(0.0, min(centre - half_width, value)), min(1.0, max(centre + half_width, value))


def _z2_over_n(inverse_size: float, units: int, largest_size: float) -> float:
    """Return the squared quantile divided by the effective sample size."""
    return max(
        float(stdtrit(units - 1, _UPPER_QUANTILE)) ** 2 * inverse_size,
        float(ndtri(_UPPER_QUANTILE)) ** 2 / largest_size,
    )
