"""Choose a rule on validation, by the seizures that it catches and its false alarms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ictus.evaluation.decision.alarms import Runs, drop_short, flagged_runs, merge_close
from ictus.evaluation.decision.vote import ChannelVotes, Rule, seizure_scores, smooth
from ictus.evaluation.decision.window_scores import WindowScores
from ictus.evaluation.events import DAY_S, match, scored
from ictus.evaluation.spans import as_spans, length_s, overlaps_s, united

_APART_S = 10_000.0  # between stretches, so that no tolerance or merging reaches across
_STRAY_ALARM_S = 30.0
_MOST_STRAY = 0.25


@dataclass(frozen=True)
class Choices:
    """The values to try for each of a rule's fields."""

    smoothing: Sequence[int]
    tau: Sequence[int]
    threshold: Sequence[float]
    merge_gap_s: Sequence[float]
    min_duration_s: Sequence[float]


@dataclass(frozen=True)
class RuleEventCounts:
    """What one rule scores on some windows."""

    caught: int
    false_alarms: int
    stray_s: float
    """Time under alarm that is neither seizure nor within the detector's reach of one."""

    @property
    def charged(self) -> int:
        """The false alarms to count. Unlike in SzCORE's rules, a long one counts as several."""
        return max(self.false_alarms, int(self.stray_s // _STRAY_ALARM_S))


class Timeline:
    """Lays all stretches of some windows on one clock, so that rules are scored quickly."""

    def __init__(self, subset: WindowScores) -> None:
        assert subset.timing
        self._subset, self._timing = subset, subset.timing.windows
        self._context_s, parts = subset.timing.context_s, subset.timing.stretches()
        durations_s = np.array([stretch.duration_s for stretch in parts])
        begins_s = np.cumsum(durations_s + _APART_S) - durations_s
        self._stretch = subset.run_starts.cumsum() - 1
        place = np.arange(len(self._stretch)) - np.flatnonzero(subset.run_starts)[self._stretch]
        self._start_s = begins_s[self._stretch] + self._context_s + place * self._timing.stride_s
        self._extent = np.stack([begins_s, begins_s + durations_s], 1)
        self._seizures = as_spans(
            [
                (begin_s + event.onset_s, begin_s + event.end_s)
                for begin_s, stretch in zip(begins_s, parts, strict=True)
                for event in stretch.seizures
            ]
        )
        self._reference = scored(self._seizures)
        self.seizures, self.days = len(self._reference), length_s(self._extent) / DAY_S

    def score_rules(
        self, choices: Choices
    ) -> Iterator[tuple[tuple[float, ...], RuleEventCounts, float]]:
        """Yield each rule's values, its counts, and the time that is far from any seizure."""
        subset, timing = self._subset, self._timing
        for span in choices.smoothing:
            votes = ChannelVotes(
                seizure_scores(smooth(subset.scores, subset.run_starts, span), subset.positive)
            )
            lag_s = timing.span_s + self._context_s + (span - 1) * timing.stride_s
            near = united(self._seizures + np.array([-timing.span_s, lag_s]))
            far_s = length_s(self._extent) - float(overlaps_s(near, self._extent).sum())
            for tau in choices.tau:
                vote = votes.vote(tau)
                for threshold in choices.threshold:
                    runs = flagged_runs(vote >= np.float32(threshold), subset.run_starts)
                    for gap_s in choices.merge_gap_s:
                        whole = merge_close(runs, self._stretch, timing, gap_s)
                        for least_s in choices.min_duration_s:
                            counts = self._count(drop_short(whole, timing, least_s), near)
                            yield (span, tau, threshold, gap_s, least_s), counts, far_s

    def _count(self, runs: Runs, near: np.ndarray) -> RuleEventCounts:
        alarms = self._start_s[runs]
        ends_s = self._extent[self._stretch[runs[:, 1]], 1]
        alarms[:, 1] = np.minimum(alarms[:, 1] + self._timing.span_s, ends_s)
        caught, false = match(self._reference, alarms)
        stray_s = length_s(alarms) - float(overlaps_s(alarms, near).sum())
        return RuleEventCounts(int(caught.sum()), len(false), round(stray_s, 6))


def choose_by_events(
    subset: WindowScores, choices: Choices, budget: float | None, *, robust: bool = False
) -> Rule:
    """Return the rule with the best pooled event F1, or the most seizures caught within `budget`.

    `budget` is in false alarms a day. With `robust`, every rule within one standard error of the
    best F1 counts as equal to it, so that a single seizure cannot move the choice far.
    """
    timeline = Timeline(subset)

    def merit(counts: RuleEventCounts, far_s: float) -> tuple[float, ...]:
        if counts.stray_s > _MOST_STRAY * max(far_s, 0):
            return -2, -counts.stray_s
        if budget is None:
            total = counts.caught + counts.charged + timeline.seizures
            return 0, 2 * counts.caught / max(total, 1), -counts.charged
        if counts.charged > budget * timeline.days + 1e-9:
            return -1, -counts.charged, counts.caught
        return 0, counts.caught, -counts.charged

    tried = [(merit(counts, far_s), rule) for rule, counts, far_s in timeline.score_rules(choices)]
    best = max(tried)[0]
    tied = [rule for value, rule in tried if value == best]
    if robust and budget is None and best[0] == 0:
        least_f1 = best[1] - math.sqrt(best[1] * (1 - best[1]) / max(timeline.seizures, 1))
        tied = [rule for value, rule in tried if value[0] == 0 and value[1] >= least_f1]
    # Few seizures leave many rules equal. The middle one has the most room on both sides.
    for field in (0, 3, 4, 1, 2):
        middle = sorted(rule[field] for rule in tied)[len(tied) // 2]
        tied = [rule for rule in tied if rule[field] == middle]
    return Rule.model_validate(dict(zip(vars(choices), tied[0], strict=True)))


def trade_off(
    subset: WindowScores, rule: Rule, thresholds: Sequence[float]
) -> tuple[list[RuleEventCounts], Timeline]:
    """Return what `rule` would score at each threshold."""
    timeline = Timeline(subset)
    tried = timeline.score_rules(
        Choices([rule.smoothing], [rule.tau], thresholds, [rule.merge_gap_s], [rule.min_duration_s])
    )
    return [counts for _, counts, _ in tried], timeline
