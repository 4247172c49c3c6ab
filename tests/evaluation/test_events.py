import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus.data.labels.marks import merge
from ictus.data.recording import Event
from ictus.evaluation.events import EventCounts, count_events, event_metrics

SEIZURE = [Event(1000, 40)]
events = st.lists(st.builds(Event, st.integers(0, 3000), st.integers(1, 600)), max_size=6)
quick = settings(derandomize=True, database=None, deadline=None, max_examples=50)


def covered(spans):
    return {second for event in spans for second in range(event.onset_s, event.end_s)}


@quick
@given(events)
def test_merging_keeps_the_time_covered_and_leaves_gaps(spans):
    merged = merge(spans)
    assert covered(merged) == covered(spans)
    assert all(merged[i - 1].end_s < merged[i].onset_s for i in range(1, len(merged)))


@quick
@given(events, events)
def test_order_and_nested_events_change_nothing(reference, hypothesis):
    nested = [Event(event.onset_s + 0.25, 0.5) for event in hypothesis]
    expected = count_events(reference, hypothesis, 3600)
    assert count_events(reference[::-1], nested + hypothesis[::-1], 3600) == expected


@pytest.mark.parametrize(
    ("alarms", "delays_s"),
    [
        ([Event(1004, 5), Event(1020, 5)], (4,)),
        ([Event(990, 20)], (-10,)),
        ([Event(0, 3600)], (-30,)),
        ([Event(950, 5), Event(1007, 5)], (7,)),
        ([Event(2000, 5)], ()),
    ],
)
def test_delay_runs_from_onset_to_the_first_alarm_in_tolerance(alarms, delays_s):
    assert count_events(SEIZURE, alarms, 3600).delays_s == delays_s


def test_a_long_seizure_counts_in_pieces_but_has_one_onset():
    counts = count_events([Event(100, 700)], [Event(110, 690)], 3600)
    assert (counts.true_positives, counts.reference_events, counts.delays_s) == (3, 3, (10,))


def test_metrics_come_from_summed_counts():
    counts = EventCounts() + EventCounts(1, 0, 1, 3600, (2,)) + EventCounts(1, 3, 3, 18_000, (4,))
    assert event_metrics(counts) == {
        "event_f1": 4 / 9,
        "event_sensitivity": 2 / 4,
        "event_precision": 2 / 5,
        "false_alarms_per_day": 12,
        "detection_delay_s": 3,
    }


def test_metrics_of_nothing_are_undefined():
    assert all(map(math.isnan, event_metrics(count_events([], [], 0)).values()))
