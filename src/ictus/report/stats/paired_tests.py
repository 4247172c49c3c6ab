"""Are settings really different? Paired tests over patients or folds, as in Turner 2014."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from scipy import stats

from ictus.base.errors import IctusError
from ictus.base.quiet import quiet
from ictus.evaluation.metrics import lower_is_better
from ictus.launch.folder import Launch
from ictus.report.comparison.compared_methods import ComparedRun, settings_in, winner_of
from ictus.report.stats.patient_intervals import FEWEST

_MOST_ALL_PAIRS = 6
_VERDICTS = ("no evidence of a difference", "different by one test only", "different")
_LEVEL = 0.05


@dataclass(frozen=True)
class ComparedScores:
    label: str
    values: dict[str, float]
    mean: float


@dataclass
class Pair:
    first: str
    second: str
    mean: float
    low: float | None = None
    high: float | None = None
    t_p: float | None = None
    wilcoxon_p: float | None = None
    t_p_corrected: float | None = None
    wilcoxon_p_corrected: float | None = None
    verdict: str = "too few pairs to tell"


@dataclass(frozen=True)
class Comparison:
    metric: str
    unit: str
    sides: list[ComparedScores]
    pairs: list[Pair]
    notes: list[str]


def compare(launches: Sequence[Launch], metric: str) -> Comparison:
    """The winners of several launches, or the settings of one grid."""
    if len({launch.folder for launch in launches}) < len(launches):
        raise IctusError("Name two or more different launches to compare, or one grid.")
    winners = [winner_of(launch) for launch in launches]
    contenders = winners if len(launches) > 1 else settings_in(launches[0])
    groups = _on_the_same_windows(contenders)
    if len(groups) > (1 if len(launches) > 1 else len(contenders) - 1):
        one, other = groups[0][0], groups[1][0]
        what = "data" if one.fingerprint != other.fingerprint else "splits or windows"
        raise IctusError(
            f"{one.label} and {other.label} cannot be paired: their {what} differ. "
            "Run both with the same dataset, window and split."
        )
    notes = [
        f"{group[0].label} is left out: no other setting was tested on its windows."
        for group in groups
        if len(group) == 1
    ]
    if len(groups := [group for group in groups if len(group) > 1]) > 1:
        notes.append("Only settings that were tested on the same windows are paired.")
    sides, couples = list[ComparedScores](), list[tuple[ComparedScores, ComparedScores]]()
    for group in groups:
        own = _sides(group, metric)
        sides += own
        if len(launches) > 1 or len(group) <= _MOST_ALL_PAIRS:
            couples += itertools.combinations(own, 2)
            continue
        best = own[_best_on_validation(group, launches[0])]
        couples += [(best, side) for side in own if side is not best]
        notes.append(f"Each setting is paired with the best on validation, {best.label}.")
    if any(len(c.runs) > len(c.splits) or c.first.repeats for c in contenders):
        notes.append("Each figure is the mean over that setting's seeds.")
    unit, fewest = groups[0][0].unit, min(len(side.values) for side in sides)
    return Comparison(
        metric, unit, sides, paired_tests(sides, couples), notes + _notes(fewest, unit, couples)
    )


def _shared(group: Sequence[ComparedRun]) -> set[str]:
    return set.intersection(*(contender.splits for contender in group))


def _on_the_same_windows(contenders: Sequence[ComparedRun]) -> list[list[ComparedRun]]:
    groups: list[list[ComparedRun]] = []
    for contender in contenders:
        if group := next((group for group in groups if _shared([*group, contender])), None):
            group.append(contender)
        else:
            groups.append([contender])
    return groups


def _best_on_validation(group: Sequence[ComparedRun], launch: Launch) -> int:
    metric, splits = launch.plan.metric, _shared(group)
    sign = 1 if lower_is_better(metric) else -1
    means = [sign * contender.mean(metric, splits) for contender in group]
    return int(np.argsort(means, kind="stable")[0])


def _sides(group: Sequence[ComparedRun], metric: str) -> list[ComparedScores]:
    splits = _shared(group)
    tables = [contender.values(metric, splits) for contender in group]
    for contender, table in zip(group, tables, strict=True):
        if not table:
            known = sorted({name for own in contender.runs[0].units.values() for name in own})
            raise IctusError(
                f"{contender.label} has no {metric} for each {contender.unit}. "
                f"It has: {', '.join(known)}."
            )
    units = [unit for unit in tables[0] if all(unit in table for table in tables)]
    if not units:
        raise IctusError(f"No {group[0].unit} has {metric} in all of these.")
    return [
        ComparedScores(
            contender.label, {u: table[u] for u in units}, fmean(table[u] for u in units)
        )
        for contender, table in zip(group, tables, strict=True)
    ]


def paired_tests(
    sides: Sequence[ComparedScores],
    couples: Sequence[tuple[ComparedScores, ComparedScores]] | None = None,
) -> list[Pair]:
    """Of every two sides, unless `couples` says which."""
    couples = couples or list(itertools.combinations(sides, 2))
    pairs = [_tested(a, b) for a, b in couples]
    t_values = iter(holm([pair.t_p for pair in pairs if pair.t_p is not None]))
    rank_values = iter(holm([pair.wilcoxon_p for pair in pairs if pair.wilcoxon_p is not None]))
    for pair, (side, _) in zip(pairs, couples, strict=True):
        if pair.t_p is not None:
            pair.t_p_corrected = t_p = next(t_values)
            pair.wilcoxon_p_corrected = rank_p = next(rank_values)
            if len(side.values) >= FEWEST:
                pair.verdict = _VERDICTS[(t_p < _LEVEL) + (rank_p < _LEVEL)]
    return pairs


def _tested(a: ComparedScores, b: ComparedScores) -> Pair:
    first, second = (np.array(list(side.values.values())) for side in (a, b))
    pair = Pair(a.label, b.label, float((first - second).mean()))
    if len(first) >= 2 and (first == second).all():
        pair.low, pair.high, pair.t_p, pair.wilcoxon_p = 0.0, 0.0, 1.0, 1.0
    elif len(first) >= 2:
        with quiet():
            t_test = stats.ttest_rel(first, second)
            bounds = t_test.confidence_interval(1 - _LEVEL)
            pair.low, pair.high = (float(np.nan_to_num(end, nan=pair.mean)) for end in bounds)
            pair.t_p = float(t_test.pvalue)
            pair.wilcoxon_p = float(stats.wilcoxon(first, second).pvalue)
    return pair


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction for testing several pairs."""
    corrected, highest = list(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values)):
        highest = max(highest, min(1.0, (len(p_values) - rank) * p_values[index]))
        corrected[index] = highest
    return corrected


def _notes(pairs: int, unit: str, couples: Sequence[object]) -> list[str]:
    notes = []
    if pairs < FEWEST:
        notes.append(
            f"{pairs} is too few pairs to tell. Test on at least {FEWEST}, as with split.folds=10."
        )
    elif pairs == FEWEST:
        notes.append("Five pairs are too few for Wilcoxon's test, whose p cannot go below 0.0625.")
    if len(couples) > 1:
        notes.append("The p values carry Holm's correction; the intervals are each for one pair.")
    if unit == "fold" and pairs > 1:
        notes.append("Folds share training data, so these p values are somewhat too small.")
    return notes
