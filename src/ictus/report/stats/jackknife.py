"""95% intervals from a jackknife's standard error.

A percentile bootstrap over a few patients is too narrow, and has no width where all agree. These
are score intervals (Wilson's for a share, Poisson's for a rate) with Student's quantile, at the
sample size that would give the jackknife's error.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

Bounds = tuple[float, float]
Column = NDArray[np.float64]

_UPPER = 0.975
_UNSEEN = 0.03  # of variance, over the count of units; set by simulating rare failures


def jackknife_error(left_out: Column) -> float:
    """From a figure's values with each unit left out in turn."""
    return math.sqrt((len(left_out) - 1) * left_out.var())


def ratio_shifts(parts: Column, wholes: Column) -> Column:
    """How the ratio of two sums moves when each unit is left out; 0 if nothing is then left."""
    rest = wholes.sum() - wholes
    if not (usable := rest > 1e-12).any():
        return np.zeros(len(parts))
    without = (parts.sum() - parts) / np.where(usable, rest, 1)
    return np.where(usable, without - parts.sum() / wholes.sum(), 0)


def mean_bounds(value: float, error: float, units: int) -> Bounds:
    half = float(stdtrit(units - 1, _UPPER)) * error
    return value - half, value + half


def share_bounds(value: float, error: float, units: int, events: float = math.inf) -> Bounds:
    """Never narrower than so many independent `events` would make it.

    A few people who all score well do not rule out a rare one who fails outright, and their spread
    says nothing of such a one. So the end that faces the middle allows for some unseen variance.
    """
    spread, unseen = value * (1 - value), _UNSEEN / units
    if spread < 1e-12:  # all units agree, so each counts once
        return _wilson(value, float(ndtri(_UPPER)) ** 2 / units)
    seen = _wilson(value, _slack(error**2 / spread, units, events))
    wary = _wilson(value, _slack((error**2 + unseen / units) / (spread + unseen), units, events))
    if value > 0.5:
        return min(seen[0], wary[0]), seen[1]
    return seen[0], max(seen[1], wary[1])


def _wilson(value: float, slack: float) -> Bounds:
    half = math.sqrt(slack * max(value * (1 - value), 0) + slack**2 / 4)
    low, high = ((value + slack / 2 + sign * half) / (1 + slack) for sign in (-1, 1))
    return max(0.0, min(low, value)), min(1.0, max(high, value))


def rate_bounds(value: float, error: float, units: int, days: float) -> Bounds:
    """Never narrower than independent events in so many `days` would make it."""
    slack = _slack(error**2 / value if value else 0.0, units, days)
    half = math.sqrt(slack * value + slack**2 / 4)
    return max(0.0, value + slack / 2 - half), value + slack / 2 + half


def _slack(inverse_size: float, units: int, most: float) -> float:
    """The squared quantile over the effective sample size."""
    return max(
        float(stdtrit(units - 1, _UPPER)) ** 2 * inverse_size,
        float(ndtri(_UPPER)) ** 2 / most,
    )
