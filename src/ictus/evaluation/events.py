"""Count and score events by SzCORE's rules (Dan et al. 2024), which are timescoring's defaults."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.data.labels.marks import merge
from ictus.data.recording import Event
from ictus.evaluation.spans import Spans, as_spans, length_s, overlaps_s, pieces, united

Pairs = list[tuple[float, float]]

COUNTS = ("seizures", "seizures_caught", "false_alarms", "hours", "seizure_free_hours")

_GRID_HZ = 10  # the resolution at which timescoring works
_BEFORE_S = 30.0
_AFTER_S = 60.0
_MERGE_GAP_S = 90.0
_LONGEST_S = 300.0
_TOUCH_S = 1e-3
DAY_S = 86_400
TOLERANCE_S = np.array([-_BEFORE_S, _AFTER_S])


@dataclass(frozen=True)
class EventCounts:
    """The counts that event metrics are computed from. Those of several recordings add up."""

    true_positives: int = 0
    false_positives: int = 0
    reference_events: int = 0
    duration_s: float = 0.0
    delays_s: tuple[float, ...] = ()
    """From each caught seizure's onset until its first alarm is raised; negative if earlier."""
    seizure_free_s: float = 0.0
    flagged_s: float = 0.0
    """The part of the seizure-free time, `seizure_free_s`, that is under alarm."""

    def __add__(self, other: "EventCounts") -> "EventCounts":
        return EventCounts(
            self.true_positives + other.true_positives,
            self.false_positives + other.false_positives,
            self.reference_events + other.reference_events,
            self.duration_s + other.duration_s,
            self.delays_s + other.delays_s,
            self.seizure_free_s + other.seizure_free_s,
            self.flagged_s + other.flagged_s,
        )


def count_events(
    reference: Iterable[Event],
    hypothesis: Iterable[Event],
    duration_s: float,
    raised_s: Sequence[float] | None = None,
) -> EventCounts:
    """Score one recording. Events may come in any order, and may overlap.

    `raised_s` says when each alarm became known, and then the alarms must be sorted and separate.
    Without it, as for a detection file, an alarm counts as known at its onset.
    """
    seizures, alarms = _spans(reference, duration_s), _spans(hypothesis, duration_s)
    scoring = _scoring(seizures, alarms, duration_s)
    ictal, flagged = as_spans(seizures), as_spans(alarms)
    return EventCounts(
        scoring.tp,
        scoring.fp,
        scoring.refTrue,
        duration_s,
        _delays(seizures, alarms, raised_s or [onset_s for onset_s, _ in alarms]),
        round(duration_s - length_s(ictal), 6),
        round(length_s(flagged) - float(overlaps_s(flagged, ictal).sum()), 6),
    )


def name_events(
    reference: Iterable[Event], hypothesis: Iterable[Event], duration_s: float
) -> Iterator[tuple[str, float, float]]:
    """Yield the outcome, start and end of each event that `count_events` counts."""
    scoring = _scoring(_spans(reference, duration_s), _spans(hypothesis, duration_s), duration_s)

    def touches(mask: NDArray[np.bool_], start_s: float, end_s: float) -> bool:
        return bool(mask[round(max(0, start_s) * _GRID_HZ) : round(end_s * _GRID_HZ)].any())

    for start_s, end_s in scoring.ref.events:
        caught = touches(scoring.hyp.mask, start_s - _BEFORE_S, end_s + _AFTER_S)
        yield "caught" if caught else "missed", start_s, end_s
    for start_s, end_s in scoring.hyp.events:
        if not touches(scoring.tpMask, start_s, end_s):
            yield "false_alarm", start_s, end_s


def _scoring(seizures: Pairs, alarms: Pairs, duration_s: float) -> Any:
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring

    steps = max(1, round(duration_s * _GRID_HZ))
    return EventScoring(
        Annotation(seizures, _GRID_HZ, steps),
        Annotation(alarms, _GRID_HZ, steps),
        EventScoring.Parameters(_BEFORE_S, _AFTER_S, 0, _LONGEST_S, _MERGE_GAP_S),
    )


def match(reference: Spans, alarms: Spans) -> tuple[NDArray[np.bool_], Spans]:
    """Return which of the `scored` seizures are caught, and the false alarms.

    These are timescoring's rules without its masks, quick enough to try thousands of decisions.
    """
    alarms, near = scored(alarms), reference + TOLERANCE_S
    caught = overlaps_s(near, alarms) > _TOUCH_S
    return caught, alarms[overlaps_s(alarms, united(near[caught])) <= _TOUCH_S]


def scored(events: Spans) -> Spans:
    """Return events as SzCORE counts them: close ones joined, and long ones cut up."""
    return pieces(united(events, _MERGE_GAP_S), _LONGEST_S)


def event_metrics(counts: EventCounts) -> dict[str, float]:
    """Return the event metrics. One that is undefined is NaN."""
    hits, alarms = counts.true_positives, counts.true_positives + counts.false_positives
    return {
        "event_f1": _ratio(2 * hits, alarms + counts.reference_events),
        "event_sensitivity": _ratio(hits, counts.reference_events),
        "event_precision": _ratio(hits, alarms),
        "false_alarms_per_day": _ratio(counts.false_positives * DAY_S, counts.duration_s),
        "detection_delay_s": _ratio(sum(counts.delays_s), len(counts.delays_s)),
    }


def count_metrics(counts: EventCounts) -> dict[str, float]:
    """Return the share of seizure-free time under alarm, and the counts that add up."""
    return {
        "flagged_share": _ratio(counts.flagged_s, counts.seizure_free_s),
        "seizures": counts.reference_events,
        "seizures_caught": counts.true_positives,
        "false_alarms": counts.false_positives,
        "hours": counts.duration_s / 3600,
        "seizure_free_hours": counts.seizure_free_s / 3600,
    }


def pooled_metrics(units: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Return the sums of the units' `count_metrics`, and the metrics that follow from them."""
    sums = {name: math.fsum(unit[name] for unit in units) for name in COUNTS}
    with_background = [unit for unit in units if unit["seizure_free_hours"]]
    flagged_h = math.fsum(
        unit["flagged_share"] * unit["seizure_free_hours"] for unit in with_background
    )
    caught, false, seizures = (
        round(sums[k]) for k in ("seizures_caught", "false_alarms", "seizures")
    )
    scores = event_metrics(EventCounts(caught, false, seizures, sums["hours"] * 3600))
    del scores["detection_delay_s"]
    scores["flagged_share"] = _ratio(flagged_h, sums["seizure_free_hours"])
    return sums | {f"pooled_{name}": value for name, value in scores.items()}


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _spans(events: Iterable[Event], duration_s: float) -> Pairs:
    """Sort, merge and clip events, because timescoring miscounts any others."""
    spans = ((max(0.0, e.onset_s), min(duration_s, e.end_s)) for e in merge(events))
    return [(float(start), float(end)) for start, end in spans if start < end]


def _delays(seizures: Pairs, alarms: Pairs, raised_s: Sequence[float]) -> tuple[float, ...]:
    """Return one delay for each caught seizure. The later pieces of a long one have no onset."""
    joined: Pairs = []
    for onset_s, end_s in seizures:
        if joined and onset_s - joined[-1][1] < _MERGE_GAP_S:
            onset_s = joined.pop()[0]
        joined.append((onset_s, end_s))
    delays = []
    for onset_s, end_s in joined:
        first = bisect_right(alarms, onset_s - _BEFORE_S, key=lambda alarm: alarm[1])
        if first < len(alarms) and alarms[first][0] < end_s + _AFTER_S:
            delays.append(max(raised_s[first] - onset_s, -_BEFORE_S))
    return tuple(delays)
