"""Choose a rule's `auto` values on validation windows."""

import numpy as np
from numpy.typing import NDArray

from ictus.evaluation.decision.event_rules import Choices, choose_by_events
from ictus.evaluation.decision.vote import (
    ChannelVotes,
    DecisionSettings,
    Rule,
    quorum,
    seizure_scores,
    smooth,
)
from ictus.evaluation.decision.window_scores import WindowScores

THRESHOLDS = (0.01, 0.02, *(step / 20 for step in range(1, 20)), 0.98, 0.99)
EVENT_THRESHOLDS = (*THRESHOLDS[:-2], 0.97, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9999, 1.0)
SPANS = (1, 2, 3, 5, 8, 12)
GAPS_S = (0.0, 2.0, 5.0, 10.0)
EXTRA_S = (1.0, 2.0, 4.0, 6.0, 10.0)
"""The shortest alarms to try, beyond what a single window gives."""


def choose_rule(scored: WindowScores, settings: DecisionSettings) -> Rule:
    """Return the rule that `settings` describe, with each `auto` value chosen on `scored`."""
    channels = scored.scores.shape[1]
    if settings.tau == "auto":
        taus = list(range(1, channels + 1))
    else:
        taus = [int(settings.tau if settings.tau >= 1 else quorum(settings.tau, channels))]
    thresholds = THRESHOLDS if settings.threshold == "auto" else (settings.threshold,)
    spans = SPANS if settings.smoothing == "auto" else (max(1, settings.smoothing),)
    if not settings.by_events:
        span, tau, threshold = _by_windows(scored, spans, taus, thresholds, settings.metric)
        spans, taus, thresholds = (span,), [tau], (threshold,)
    elif settings.threshold == "auto" or settings.false_alarms_per_day is not None:
        thresholds = EVENT_THRESHOLDS
    gaps = GAPS_S if settings.merge_gap_s == "auto" else (settings.merge_gap_s,)
    if settings.min_duration_s == "auto":
        assert scored.timing
        least = (0.0, *(round(scored.timing.windows.span_s + extra, 3) for extra in EXTRA_S))
    else:
        least = (settings.min_duration_s,)
    choices = Choices(spans, taus, thresholds, gaps, least)
    if settings.needs_events:
        robust = settings.calibration == "pooled"
        return choose_by_events(scored, choices, settings.false_alarms_per_day, robust=robust)
    return Rule(**{name: values[0] for name, values in vars(choices).items()})


def _by_windows(
    scored: WindowScores,
    spans: tuple[int, ...],
    taus: list[int],
    thresholds: tuple[float, ...],
    metric: str,
) -> tuple[int, int, float]:
    """Return the best smoothing, τ and threshold by `metric`, as a mean over patients."""
    best = [(spans[0], taus[0], thresholds[0])]
    if len(taus) * len(thresholds) * len(spans) > 1:
        table = np.stack([vote_table(scored, s, taus, thresholds, metric) for s in spans])
        table = np.nan_to_num(table, nan=-1)
        best = [(spans[s], taus[t], thresholds[h]) for s, t, h in np.argwhere(table == table.max())]
    # Among equals: the least smoothing, the threshold nearest 0.5, then the middle τ.
    span, _, threshold = min(best, key=lambda rule: (rule[0], abs(rule[2] - 0.5)))
    tied = [tau for s, tau, h in best if (s, h) == (span, threshold)]
    return span, tied[len(tied) // 2], threshold


def vote_table(
    scored: WindowScores, span: int, taus: list[int], thresholds: tuple[float, ...], metric: str
) -> NDArray[np.float64]:
    """Return τ × thresholds of F1 or balanced accuracy, for seizure against the rest."""
    smoothed = smooth(scored.scores, scored.run_starts, span)
    votes = ChannelVotes(seizure_scores(smoothed, scored.positive))
    patients, patient = np.unique(scored.patient, return_inverse=True)
    bins = len(thresholds) + 1
    cell = (patient * 2 + (scored.truth == scored.positive)) * bins
    table = np.full((len(taus), len(thresholds)), np.nan)
    for row, tau in enumerate(taus):
        passed = np.searchsorted(np.array(thresholds, np.float32), votes.vote(tau), "right")
        counts = np.bincount(cell + passed, minlength=len(patients) * 2 * bins).reshape(-1, 2, bins)
        reached = counts[:, :, ::-1].cumsum(2)[:, :, ::-1]
        usable = (reached[:, :, 0] > 0).all(1)
        reached = reached[usable] if usable.any() else reached.sum(0, keepdims=True)
        (negatives, positives), (false, true) = (
            reached[:, :, :1].swapaxes(0, 1),
            reached[:, :, 1:].swapaxes(0, 1),
        )
        with np.errstate(invalid="ignore"):
            if metric == "f1":
                table[row] = (2 * true / (true + false + positives)).mean(0)
            else:
                table[row] = ((true / positives + 1 - false / negatives) / 2).mean(0)
    return table
