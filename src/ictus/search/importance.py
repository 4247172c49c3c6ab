"""Estimate how much each searched key affects an objective, and how sure that estimate is.

The trials are ranked by the objective, so that a few that diverged do not drown the rest. A
regression then explains the ranks by a smooth curve for each key and, given enough trials, by the
products of pairs of keys. A key's importance is the share of the ranks' variance that is lost when
the key is left out, less what leaving out a useless key would lose.

Optuna's importances always add up to 1, even for pure noise. These come with a jackknife interval
and an F-test, and none is given unless at least one key passes that test.
"""

import itertools
import math
import statistics
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ictus.base.keys import format_value
from ictus.config.plan import Plan
from ictus.config.search.space import Entry, Layers, Range, parse_space
from ictus.config.search.steering import entries_of
from ictus.trial.record import Trial

Matrix = NDArray[np.float64]

_SPARE_TRIALS = 8
"""There must be so many more trials than the regression has coefficients."""
_FALSE_ALARM_RATE = 0.05
"""The chance that any key is said to matter when none does."""
_JACKKNIFE_GROUPS = 30
_TRIALS_PER_COEFFICIENT = 5
"""The regression gets more flexible curves, and products, as long as it has so many trials each."""


@dataclass(frozen=True)
class KeyImportance:
    """One key's share of the variance, with its 95% interval."""

    key: str
    share: float
    low: float
    high: float
    is_clear: bool
    """Whether the trials show that the key matters at all."""


@dataclass(frozen=True)
class Importances:
    """The importance of each drawn key, greatest first, or the reason why none can be given."""

    keys: list[KeyImportance]
    trials: int
    reason: str = ""


def parameter_importance(
    plan: Plan, trials: Sequence[Trial], objective: str | None = None
) -> Importances:
    """Return the importances for one of a search's objectives, by default the first.

    Keys that take their best value after training are left out, because they are not drawn.
    """
    scored = _scored_trials(plan, trials, objective or plan.metric)
    used = [trial for trial, _ in scored]
    free = {key for trial in used for key in trial.free_keys}
    entries = {k: e for k, e in parse_space(entries_of(plan)).items() if k not in free}
    count, ranks = len(used), _ranks_within_studies(scored)
    terms = _terms(entries, plan.points[0].params, used) if count else []
    needed = _coefficients(terms) + _SPARE_TRIALS
    if count < needed:
        needed = max(needed, 1 + len(entries) + _SPARE_TRIALS)
        reason = f"it takes about {needed} trials with a score, and the search has {count}"
        return Importances([], count, reason)
    if not terms or np.ptp(ranks) == 0:
        return Importances([], count, "the trials do not differ in their keys or their scores")
    keys = _estimates(terms, ranks)
    if not any(key.is_clear for key in keys):
        return Importances([], count, f"no key has a clear effect in these {count} trials")
    return Importances(sorted(keys, key=lambda key: -key.share), count)


def _scored_trials(
    plan: Plan, trials: Sequence[Trial], objective: str
) -> list[tuple[Trial, float]]:
    """Return the trials that have a score, with that score.

    Leaving out pruned trials would hide the very keys that made them bad. Each gets the last value
    of its curve, plus the median gain of complete trials from that step to their end.
    """
    complete = [t for t in trials if t.state == "complete" and objective in t.metrics]
    scored = [(trial, trial.metrics[objective]) for trial in complete]
    if not plan.flags.prunes_on_objective:
        return scored
    pruned = [trial for trial in trials if trial.state == "pruned" and trial.curve]
    gains = {}
    for step in {max(trial.curve) for trial in pruned}:
        seen = [t.metrics[objective] - t.curve[step] for t in complete if step in t.curve]
        gains[step] = statistics.median(seen or [0.0])
    scored += [(t, t.curve[max(t.curve)] + gains[max(t.curve)]) for t in pruned]
    return sorted(scored, key=lambda pair: pair[0].number)


def _ranks_within_studies(scored: list[tuple[Trial, float]]) -> Matrix:
    values = np.array([value for _, value in scored], np.float64)
    folds = np.array([str(trial.fold) for trial, _ in scored])
    ranks = np.zeros(len(values))
    for fold in np.unique(folds):
        ranks[folds == fold] = _centred_ranks(values[folds == fold])
    return ranks


def _centred_ranks(values: Matrix) -> Matrix:
    """Return each value's rank on a scale from -1 to 1. Ties get the mean of their ranks."""
    ordered = np.sort(values)
    sums = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
    return np.asarray(sums / len(values) - 1)


Term = tuple[tuple[str, ...], Matrix]
"""Columns of the regression, and the one or two keys that they belong to."""


def _terms(entries: dict[str, Entry], groups: Container[str], trials: list[Trial]) -> list[Term]:
    """Return the most flexible regression that so many trials can support."""

    def curves(degree: int) -> list[Term]:
        found: list[Term] = []
        for key, entry in entries.items():
            columns = _columns(key, entry, trials, degree)
            if key not in groups:
                _centre_within_branches(columns, key, trials)
            if columns.shape[1]:
                found.append(((key,), columns))
        return found

    products: list[Term] = []
    for (first, left), (second, right) in itertools.combinations(curves(1), 2):
        columns = (left[:, :, None] * right[:, None, :]).reshape(len(trials), -1)
        products.append((first + second, columns))
    for terms in (curves(5) + products, curves(3) + products, curves(2) + products):
        if _coefficients(terms) * _TRIALS_PER_COEFFICIENT <= len(trials):
            return terms
    if _coefficients(curves(2)) + _SPARE_TRIALS <= len(trials):
        return curves(2)
    return curves(1)


def _coefficients(terms: list[Term]) -> int:
    return 1 + sum(columns.shape[1] for _, columns in terms)


def _columns(key: str, entry: Entry, trials: list[Trial], degree: int) -> Matrix:
    """Return the columns that describe one key. They are 0 for trials that lack the key."""
    present = np.array([key in trial.overrides for trial in trials])
    values = [trial.overrides[key] for trial in trials if key in trial.overrides]
    parts = []
    if values and isinstance(entry, Layers) and all(isinstance(v, list) and v for v in values):
        parts.append(_polynomial([len(value) for value in values], max(1, degree - 1)))
        parts.append(_polynomial([np.log(value).mean() for value in values], degree))
    elif values and all(_is_number(value) for value in values):
        is_ordered = isinstance(entry, Range) or len(set(values)) > 4
        parts.append(_polynomial(values, degree if is_ordered else 3))
    elif values:
        labels = np.array([format_value(value) for value in values])
        indicators = (labels[:, None] == np.unique(labels)[1:]).astype(np.float64)
        parts.append(indicators - indicators.mean(0))
    columns = np.zeros((len(trials), sum(part.shape[1] for part in parts)))
    if parts:
        columns[present] = np.hstack(parts)
    return columns


def _centre_within_branches(columns: Matrix, key: str, trials: list[Trial]) -> None:
    """Keep a key whose range differs between a group's options from standing in for the group."""
    for point in {trial.point for trial in trials if key in trial.overrides}:
        rows = np.array([trial.point == point and key in trial.overrides for trial in trials])
        columns[rows] -= columns[rows].mean(0)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _polynomial(values: Sequence[float], degree: int) -> Matrix:
    """Return Legendre polynomials of the values' ranks, which suit any scale or spacing."""
    degree = min(degree, len(set(values)) - 1)
    ranks = _centred_ranks(np.array(values, np.float64))
    columns = np.polynomial.legendre.legvander(ranks, degree)[:, 1:]
    return np.asarray(columns - columns.mean(0))


def _estimates(terms: list[Term], ranks: Matrix) -> list[KeyImportance]:
    names = [keys[0] for keys, _ in terms if len(keys) == 1]
    shares, p_values = _fit(terms, ranks, names, np.ones(len(ranks), bool))
    groups = min(_JACKKNIFE_GROUPS, len(ranks))
    group = np.arange(len(ranks)) % groups
    partial = np.array([_fit(terms, ranks, names, group != left)[0] for left in range(groups)])
    margins = special.stdtrit(groups - 1, 0.975) * math.sqrt(groups - 1) * partial.std(0)
    clear = set()
    for place, index in enumerate(np.argsort(p_values)):  # Holm's correction
        if p_values[index] > _FALSE_ALARM_RATE / (len(names) - place):
            break
        clear.add(names[index])
    bounds = np.clip([shares, shares - margins, shares + margins], 0, 1).T.tolist()
    return [
        KeyImportance(name, share, low, high, name in clear)
        for name, (share, low, high) in zip(names, bounds, strict=True)
    ]


def _fit(
    terms: list[Term], ranks: Matrix, names: list[str], kept: NDArray[np.bool_]
) -> tuple[Matrix, Matrix]:
    """Return each key's share of the variance and its p-value, using only the `kept` trials."""
    target = ranks[kept]

    def residual(without: str | None) -> tuple[float, int]:
        columns = [matrix[kept] for keys, matrix in terms if without not in keys]
        design = np.hstack([np.ones((len(target), 1)), *columns])
        coefficients, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-10)
        return float(np.sum((target - design @ coefficients) ** 2)), int(rank)

    total = max(float(np.sum((target - target.mean()) ** 2)), 1e-12)
    full, full_rank = residual(None)
    spare = len(target) - full_rank
    noise = max(full / spare, 1e-12)
    shares, p_values = [], []
    for name in names:
        reduced, rank = residual(name)
        dropped, lost = full_rank - rank, max(reduced - full, 0.0)
        shares.append((lost - dropped * noise) / total)
        p_values.append(special.fdtrc(dropped, spare, lost / dropped / noise) if dropped else 1.0)
    return np.array(shares), np.array(p_values)
