"""Are launches really different? Paired tests over patients or folds, as in Turner 2014."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ictus.base.errors import IctusError
from ictus.base.quiet import quiet
from ictus.launch.folder import Launch
from ictus.launch.status import marks_of

_FEWEST_PAIRS = 5
_LEVEL = 0.05


@dataclass(frozen=True)
class Side:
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
    sides: list[Side]
    pairs: list[Pair]
    notes: list[str]


def compare(launches: Sequence[Launch], metric: str) -> Comparison:
    if len({launch.folder for launch in launches}) < max(2, len(launches)):
        raise IctusError("Name two or more different launches to compare.")
    tables, winners = [], []
    for launch in launches:
        if not (result := launch.result()) or not result.winners:
            raise IctusError(
                f"Launch {launch.name} has no winner yet. Finish it with `ictus resume`."
            )
        tables.append({unit: m[metric] for unit, m in result.units.items() if metric in m})
        if not tables[-1]:
            known = sorted({name for metrics in result.units.values() for name in metrics})
            raise IctusError(f"Launch {launch.name} has no {metric}. It has: {', '.join(known)}.")
        winners.append(launch.trial(result.winners[0]))
    prints = [
        launch.plan.points[w.point].fingerprint for launch, w in zip(launches, winners, strict=True)
    ]
    for launch, winner, fingerprint in zip(launches, winners, prints, strict=True):
        if fingerprint != prints[0] or winner.split_key != winners[0].split_key:
            what = "data" if fingerprint != prints[0] else "splits or windows"
            raise IctusError(
                f"{launches[0].name} and {launch.name} cannot be paired: their {what} differ. "
                "Run both with the same dataset, window and split."
            )
    units = [unit for unit in tables[0] if all(unit in table for table in tables)]
    if not units:
        raise IctusError(f"No patient or fold has {metric} in all of these launches.")
    sides = [
        Side(
            launch.name + marks_of(launch, winner),
            {u: table[u] for u in units},
            float(np.mean([table[u] for u in units])),
        )
        for launch, winner, table in zip(launches, winners, tables, strict=True)
    ]
    unit = "patient" if winners[0].profile["patients"] else "fold"
    return Comparison(
        metric, unit, sides, paired_tests(sides), _notes(len(units), unit, len(sides))
    )


def paired_tests(sides: Sequence[Side]) -> list[Pair]:
    pairs = []
    for a, b in itertools.combinations(sides, 2):
        first, second = (np.array(list(side.values.values())) for side in (a, b))
        pair = Pair(a.label, b.label, float((first - second).mean()))
        if len(first) >= 2 and (first == second).all():
            pair.low, pair.high, pair.t_p, pair.wilcoxon_p = 0.0, 0.0, 1.0, 1.0
        elif len(first) >= 2:
            with quiet():
                t_test = stats.ttest_rel(first, second)
                pair.low, pair.high = (
                    float(np.nan_to_num(v, nan=pair.mean))
                    for v in t_test.confidence_interval(1 - _LEVEL)
                )
                pair.t_p, pair.wilcoxon_p = (
                    float(t_test.pvalue),
                    float(stats.wilcoxon(first, second).pvalue),
                )
        pairs.append(pair)
    t_values = holm([pair.t_p for pair in pairs if pair.t_p is not None])
    rank_values = holm([pair.wilcoxon_p for pair in pairs if pair.wilcoxon_p is not None])
    for pair, t_p, rank_p in zip(pairs, t_values, rank_values, strict=False):
        pair.t_p_corrected, pair.wilcoxon_p_corrected = t_p, rank_p
        if len(sides[0].values) >= _FEWEST_PAIRS:
            verdicts = ("no evidence of a difference", "different by one test only", "different")
            pair.verdict = verdicts[(t_p < _LEVEL) + (rank_p < _LEVEL)]
    return pairs


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction for testing several pairs."""
    corrected, highest = list(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values)):
        highest = max(highest, min(1.0, (len(p_values) - rank) * p_values[index]))
        corrected[index] = highest
    return corrected


def _notes(pairs: int, unit: str, sides: int) -> list[str]:
    notes = []
    if pairs < _FEWEST_PAIRS:
        notes.append(
            f"{pairs} is too few pairs to tell. Test on at least {_FEWEST_PAIRS}, "
            "as with split.folds=10."
        )
    elif pairs == _FEWEST_PAIRS:
        notes.append("Five pairs are too few for Wilcoxon's test, whose p cannot go below 0.0625.")
    if sides > 2:
        notes.append("The p values carry Holm's correction; the intervals are each for one pair.")
    if unit == "fold" and pairs > 1:
        notes.append("Folds share training data, so these p values are somewhat too small.")
    return notes
