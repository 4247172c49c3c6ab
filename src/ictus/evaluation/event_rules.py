"""Choose a rule on validation by the seizures that it catches and the false alarms it raises."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ictus.evaluation.alarms import Runs, drop_short, flagged_runs, merge_close
from ictus.evaluation.events import DAY_S, match, scored
from ictus.evaluation.spans import as_spans, length_s, overlaps_s, united
from ictus.evaluation.vote import ChannelVotes, Rule, seizure_scores, smooth
from ictus.evaluation.window_scores import WindowScores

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
    caught: int
    false_alarms: int
    stray_s: float
    """Time under alarm that is neither seizure nor within the detector's reach of one."""

    @property
    def charged(self) -> int:
        """SzCORE counts a long alarm as one, or as none by a seizure. Here its length counts."""
        return max(self.false_alarms, int(self.stray_s // _STRAY_ALARM_S))


class Timeline:
    """All stretches of one side on one clock."""

    def __init__(self, side: WindowScores) -> None:
        assert side.timing
        self._side, self._pace = side, side.timing.pace
        self._context_s, parts = side.timing.context_s, side.timing.stretches()
        durations_s = np.array([stretch.duration_s for stretch in parts])
        begins_s = np.cumsum(durations_s + _APART_S) - durations_s
        self._stretch = side.run_starts.cumsum() - 1
        place = np.arange(len(self._stretch)) - np.flatnonzero(side.run_starts)[self._stretch]
        self._start_s = begins_s[self._stretch] + self._context_s + place * self._pace.stride_s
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

    def tallies(
        self, choices: Choices
    ) -> Iterator[tuple[tuple[float, ...], RuleEventCounts, float]]:
        """Each rule's values in the order of `Choices`, its tally, and the time it could stray."""
        side, pace = self._side, self._pace
        for span in choices.smoothing:
            ballot = ChannelVotes(
                seizure_scores(smooth(side.scores, side.run_starts, span), side.positive)
            )
            lag_s = pace.span_s + self._context_s + (span - 1) * pace.stride_s
            near = united(self._seizures + np.array([-pace.span_s, lag_s]))
            far_s = length_s(self._extent) - float(overlaps_s(near, self._extent).sum())
            for tau in choices.tau:
                vote = ballot.vote(tau)
                for threshold in choices.threshold:
                    runs = flagged_runs(vote >= np.float32(threshold), side.run_starts)
                    for gap_s in choices.merge_gap_s:
                        whole = merge_close(runs, self._stretch, pace, gap_s)
                        for least_s in choices.min_duration_s:
                            tally = self._tally(drop_short(whole, pace, least_s), near)
                            yield (span, tau, threshold, gap_s, least_s), tally, far_s

    def _tally(self, runs: Runs, near: np.ndarray) -> RuleEventCounts:
        alarms = self._start_s[runs]
        ends_s = self._extent[self._stretch[runs[:, 1]], 1]
        alarms[:, 1] = np.minimum(alarms[:, 1] + self._pace.span_s, ends_s)
        caught, false = match(self._reference, alarms)
        stray_s = length_s(alarms) - float(overlaps_s(alarms, near).sum())
        return RuleEventCounts(int(caught.sum()), len(false), round(stray_s, 6))


def choose_by_events(side: WindowScores, choices: Choices, budget: float | None) -> Rule:
    """The best pooled event F1 or, with a `budget` of false alarms a day, the most caught in it."""
    timeline = Timeline(side)

    def merit(tally: RuleEventCounts, far_s: float) -> tuple[float, ...]:
        if tally.stray_s > _MOST_STRAY * max(far_s, 0):
            return -2, -tally.stray_s
        if budget is None:
            total = tally.caught + tally.charged + timeline.seizures
            return 0, 2 * tally.caught / max(total, 1), -tally.charged
        if tally.charged > budget * timeline.days + 1e-9:
            return -1, -tally.charged, tally.caught
        return 0, tally.caught, -tally.charged

    tried = [(merit(tally, far_s), rule) for rule, tally, far_s in timeline.tallies(choices)]
    best = max(tried)[0]
    tied = [rule for worth, rule in tried if worth == best]
    # Few seizures leave many rules equal. The middle one has the most room on both sides.
    for field in (0, 3, 4, 1, 2):
        middle = sorted(rule[field] for rule in tied)[len(tied) // 2]
        tied = [rule for rule in tied if rule[field] == middle]
    return Rule.model_validate(dict(zip(vars(choices), tied[0], strict=True)))


def trade_off(
    side: WindowScores, rule: Rule, thresholds: Sequence[float]
) -> tuple[list[RuleEventCounts], Timeline]:
    """What `rule` would give at each threshold."""
    timeline = Timeline(side)
    tried = timeline.tallies(
        Choices([rule.smoothing], [rule.tau], thresholds, [rule.merge_gap_s], [rule.min_duration_s])
    )
    return [tally for _, tally, _ in tried], timeline
