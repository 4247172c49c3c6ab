"""Test whether two methods differ, by pairing their scores on the same patients or folds.

As in Turner et al. 2014, each pair gets the paired t-test and Wilcoxon's signed-rank test. The
fields of `UnitScores` and `PairedTest` are keys of `ictus compare --json`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ictus.base.quiet import quiet
from ictus.report.stats.patient_intervals import MIN_UNITS

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class UnitScores:
    """One method's score on each patient or fold, and their mean."""

    label: str
    values: dict[str, float]
    mean: float


@dataclass
class PairedTest:
    """The mean of `first` minus `second`, its 95% t interval, and both tests' p values."""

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


def paired_tests(pairs: Sequence[tuple[UnitScores, UnitScores]]) -> list[PairedTest]:
    """Test each pair, and apply Holm's correction over all of them.

    The two members of a pair must have scores for the same units.
    """
    tests = [_test(first, second) for first, second in pairs]
    t_values = iter(holm([test.t_p for test in tests if test.t_p is not None]))
    rank_values = iter(holm([test.wilcoxon_p for test in tests if test.wilcoxon_p is not None]))
    for test, (first, _) in zip(tests, pairs, strict=True):
        if test.t_p is not None:
            test.t_p_corrected, test.wilcoxon_p_corrected = next(t_values), next(rank_values)
            if len(first.values) >= MIN_UNITS:
                test.verdict = _verdict(test.t_p_corrected, test.wilcoxon_p_corrected)
    return tests


def holm(p_values: Sequence[float]) -> list[float]:
    """Apply Holm's step-down correction for testing several pairs."""
    corrected, highest = list(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values)):
        highest = max(highest, min(1.0, (len(p_values) - rank) * p_values[index]))
        corrected[index] = highest
    return corrected


def _test(first: UnitScores, second: UnitScores) -> PairedTest:
    a = np.array(list(first.values.values()))
    b = np.array([second.values[unit] for unit in first.values])
    test = PairedTest(first.label, second.label, float((a - b).mean()))
    if len(a) < 2:
        return test
    if (a == b).all():
        test.low, test.high, test.t_p, test.wilcoxon_p = 0.0, 0.0, 1.0, 1.0
        return test
    with quiet():
        t_test = stats.ttest_rel(a, b)
        bounds = t_test.confidence_interval(1 - SIGNIFICANCE)
        test.low, test.high = (float(np.nan_to_num(end, nan=test.mean)) for end in bounds)
        test.t_p = float(t_test.pvalue)
        test.wilcoxon_p = float(stats.wilcoxon(a, b).pvalue)
    return test


def _verdict(t_p: float, wilcoxon_p: float) -> str:
    if max(t_p, wilcoxon_p) < SIGNIFICANCE:
        return "different"
    if min(t_p, wilcoxon_p) < SIGNIFICANCE:
        return "different by one test only"
    return "no evidence of a difference"
