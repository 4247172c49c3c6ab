"""Choose τ, the threshold and smoothing on validation windows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.vote import DecisionSettings, Flags, Rule, Scores, seizure_scores, smooth

THRESHOLDS = (0.01, 0.02, *(step / 20 for step in range(1, 20)), 0.98, 0.99)
SPANS = (1, 2, 3, 5, 8, 12)


@dataclass(frozen=True, eq=False)
class Scored:
    """Scores with all that is needed to judge them."""

    scores: Scores
    truth: NDArray[np.int64]
    patient: NDArray[np.int64]
    run_starts: Flags
    positive: int


def choose_rule(scored: Scored, settings: DecisionSettings) -> Rule:
    """The best rule by `settings.metric`, as a mean over patients, where a key says `auto`."""
    channels = scored.scores.shape[1]
    taus = list(range(1, channels + 1)) if settings.tau == "auto" else [settings.tau]
    thresholds = THRESHOLDS if settings.threshold == "auto" else (settings.threshold,)
    spans = SPANS if settings.smoothing == "auto" else (max(1, settings.smoothing),)
    best = [(spans[0], taus[0], thresholds[0])]
    if len(taus) * len(thresholds) * len(spans) > 1:
        table = np.stack([vote_table(scored, s, taus, thresholds, settings.metric) for s in spans])
        table = np.nan_to_num(table, nan=-1)
        best = [(spans[s], taus[t], thresholds[h]) for s, t, h in np.argwhere(table == table.max())]
    # Among equals: the least smoothing, the threshold nearest 0.5, then the middle τ.
    span, _, threshold = min(best, key=lambda rule: (rule[0], abs(rule[2] - 0.5)))
    tied = [tau for s, tau, h in best if (s, h) == (span, threshold)]
    return Rule(tau=tied[len(tied) // 2], threshold=threshold, smoothing=span)


def vote_table(
    scored: Scored, span: int, taus: list[int], thresholds: tuple[float, ...], metric: str
) -> NDArray[np.float64]:
    """τ × thresholds: F1 or balanced accuracy of seizure against the rest."""
    smoothed = smooth(scored.scores, scored.run_starts, span)
    ranked = np.sort(seizure_scores(smoothed, scored.positive), 1)
    patients, patient = np.unique(scored.patient, return_inverse=True)
    bins = len(thresholds) + 1
    cell = (patient * 2 + (scored.truth == scored.positive)) * bins
    table = np.full((len(taus), len(thresholds)), np.nan)
    for row, tau in enumerate(taus):
        passed = np.searchsorted(np.array(thresholds, np.float32), ranked[:, -tau], "right")
        counts = np.bincount(cell + passed, minlength=len(patients) * 2 * bins).reshape(-1, 2, bins)
        reached = counts[:, :, ::-1].cumsum(2)[:, :, ::-1]
        usable = (reached[:, :, 0] > 0).all(1)
        reached = reached[usable] if usable.any() else reached.sum(0, keepdims=True)
        (calm, seizing), (false, true) = (
            reached[:, :, :1].swapaxes(0, 1),
            reached[:, :, 1:].swapaxes(0, 1),
        )
        with np.errstate(invalid="ignore"):
            if metric == "f1":
                table[row] = (2 * true / (true + false + seizing)).mean(0)
            else:
                table[row] = ((true / seizing + 1 - false / calm) / 2).mean(0)
    return table
