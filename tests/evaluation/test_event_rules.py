import numpy as np
import pytest

from ictus.data.recording import Event
from ictus.evaluation.accumulator import summarize_metrics
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.decision.alarms import WindowTiming, postprocess_alarms
from ictus.evaluation.decision.event_rules import trade_off
from ictus.evaluation.decision.tuning import choose_rule
from ictus.evaluation.decision.vote import DecisionSettings, Rule, decide
from ictus.evaluation.events import count_events, match, scored
from ictus.evaluation.fold_predictions import apply_rule, label_scores
from ictus.evaluation.listing import list_events
from ictus.evaluation.spans import as_spans
from ictus.evaluation.summary import MetricSummary
from tests.made import recording, windows_of

PLAIN = Rule(tau=1, threshold=0.5, smoothing=1)


def scored_subset(windows, *bumps, floor=0.0):
    """Scores of `floor`, but for each (first row, rows, score)."""
    score = np.full(len(windows.labels), floor, np.float32)
    for first, count, value in bumps:
        score[first : first + count] = value
    rows = np.arange(len(score))
    return label_scores(windows, rows, np.stack([1 - score, score], 1)[:, None], pool=False)


def card_of(windows, rows, scores, rule=PLAIN):
    card, outcomes = MetricSummary(), [apply_rule("f", rows, scores, rule)]
    summarize_metrics(card, windows, outcomes, "test", events=True)
    return card, outcomes


@pytest.fixture(scope="module")
def ward():
    """An hour of a patient with two seizures, and an hour of a healthy person."""
    return windows_of(
        [
            recording("ill", "a", 3600, ((600, 40), (2000, 20)), corpus="clinic"),
            recording("well", "b", 3600, (), corpus="school"),
        ]
    )


@pytest.mark.parametrize(
    ("gap_s", "least_s", "expected"),
    [
        (0, 0, "1101000111|1100"),
        (0, 3, "0000000111|0000"),
        (2, 0, "1111000111|1100"),
        (2, 4, "1111000000|0000"),
        (4, 0, "1111111111|1100"),
    ],
)
def test_alarms_are_joined_then_dropped_and_never_across_recordings(gap_s, least_s, expected):
    flags, starts = np.array([c == "1" for c in "11010001111100"]), np.isin(np.arange(14), (0, 10))
    found = postprocess_alarms(flags, starts, WindowTiming(1.0, 1.0), gap_s, least_s)
    assert "".join(map(str, found.astype(int))) == expected.replace("|", "")


@pytest.mark.parametrize("seed", range(40))
def test_the_quick_count_is_timescorings(seed):
    rng = np.random.default_rng(seed)
    truth, alarms = (
        np.sort(rng.choice(4000, 2 * rng.integers(most), replace=False)).reshape(-1, 2)
        for most in (5, 14)
    )
    counts = count_events(
        *([Event(a, b - a) for a, b in s.tolist()] for s in (truth, alarms)), 4000
    )
    caught, false = match(scored(as_spans(truth)), as_spans(alarms))
    assert (len(caught), caught.sum(), len(false)) == (
        counts.reference_events,
        counts.true_positives,
        counts.false_positives,
    )


@pytest.mark.parametrize("seed", range(10))
def test_tuning_the_list_and_the_scores_count_the_same_events(seed):
    rng = np.random.default_rng(seed)
    people = [recording(f"r{n}", f"p{n % 2}", 900, ((100 + 300 * n, 30),)) for n in range(3)]
    windows = windows_of(people, seconds=4, stride=2, context_s=seed % 3)
    bumps = [(rng.integers(1300), rng.integers(1, 9), rng.random()) for _ in range(25)]
    rows, scores = scored_subset(windows, *bumps)
    rule = Rule(tau=1, threshold=0.4, smoothing=2, min_duration_s=seed, merge_gap_s=seed % 4 * 5)
    card, outcomes = card_of(windows, rows, scores, rule)
    (counts,), _ = trade_off(scores, rule, [0.4])
    names = [event.outcome for event in list_events(windows, outcomes)]
    counted = (card.metrics["test/seizures_caught"], card.metrics["test/false_alarms"])
    assert counted == (counts.caught, counts.false_alarms)
    assert counted == (names.count("caught"), names.count("false_alarm"))
    assert names.count("caught") + names.count("missed") == card.metrics["test/seizures"] == 3


def test_counts_are_pooled_so_that_a_healthy_persons_false_alarms_count(ward):
    card, outcomes = card_of(
        ward, *scored_subset(ward, (605, 20, 0.9), (4000, 36, 0.7), (5000, 36, 0.8))
    )
    metrics = {name[5:]: value for name, value in card.metrics.items()}
    assert [metrics[n] for n in ("seizures", "seizures_caught", "false_alarms")] == [2, 1, 2]
    assert metrics["pooled_event_f1"] == pytest.approx(2 / 5)
    assert metrics["pooled_false_alarms_per_day"] == pytest.approx(24)
    assert metrics["pooled_flagged_share"] == pytest.approx(72 / 7140)
    assert card.corpora["school"]["test/flagged_share"] == pytest.approx(0.02)
    assert card.corpora["clinic"]["test/false_alarms"] == 0
    assert [
        (e.patient, e.outcome, e.onset_s, e.end_s, e.alarm_onset_s, e.score)
        for e in list_events(ward, outcomes)
    ] == [
        ("a", "caught", 600, 640, 605, 0.9),
        ("a", "missed", 2000, 2020, None, 0),
        ("b", "false_alarm", 400, 436, 400, 0.7),
        ("b", "false_alarm", 1400, 1436, 1400, 0.8),
    ]
    assert event_caveats(card.metrics, card.constant) == {}


@pytest.mark.parametrize(("budget", "caught", "false"), [(0, 1, 0), (23, 1, 0), (24, 2, 2)])
def test_a_budget_takes_the_most_sensitive_rule_within_it(ward, budget, caught, false):
    bumps = (600, 40, 0.9), (2000, 20, 0.42), (4000, 5, 0.7), (5000, 5, 0.6), (6000, 5, 0.2)
    rows, scores = scored_subset(ward, *bumps)
    rule = choose_rule(scores, DecisionSettings(false_alarms_per_day=budget))
    metrics = card_of(ward, rows, scores, rule)[0].metrics
    assert (metrics["test/seizures_caught"], metrics["test/false_alarms"]) == (caught, false)


def test_auto_finds_the_duration_and_the_gap_that_tell_seizures_from_blips(ward):
    broken = [(onset + 3 * n, 2, 0.9) for onset in (600, 2000) for n in range(6)]
    rows, scores = scored_subset(ward, *broken, (4000, 3, 0.9), (5000, 3, 0.9))
    rule = choose_rule(scores, DecisionSettings(min_duration_s="auto", merge_gap_s="auto"))
    assert card_of(ward, rows, scores)[0].metrics["test/false_alarms"] == 2
    assert card_of(ward, rows, scores, rule)[0].metrics["test/pooled_event_f1"] == 1


@pytest.mark.parametrize("aim", [{"metric": "event_f1"}, {"false_alarms_per_day": 1000}])
def test_an_endless_alarm_scores_perfectly_on_clips_but_is_flagged_and_never_chosen(aim):
    clips = windows_of([recording(f"r{n}", f"p{n}", 70, ((0, 20),)) for n in range(4)])
    rows, scores = scored_subset(clips, (0, 20, 0.9), floor=0.3)
    endless, _ = card_of(clips, rows, scores, PLAIN.model_copy(update={"threshold": 0.1}))
    assert (endless.metrics["test/event_f1"], endless.metrics["test/flagged_share"]) == (1, 1)
    assert set(event_caveats(endless.metrics, endless.constant)) == {
        "little-background",
        "constant-as-good",
    }
    assert 0.3 < choose_rule(scores, DecisionSettings(threshold="auto", **aim)).threshold <= 0.9


@pytest.mark.parametrize(("present", "needed"), [(8, 4), (6, 3), (4, 2), (2, 1)])
def test_tau_keeps_its_share_of_the_channels_that_there_are(present, needed):
    seizure = np.where(np.arange(8) < np.array([[needed], [needed - 1]]), 0.9, 0.1).astype("f4")
    seizure[:, present:] = np.nan
    scores, rule = np.stack([1 - seizure, seizure], -1), Rule(tau=4, threshold=0.5, smoothing=1)
    decisions = decide(scores, np.ones(2, bool), rule, 1)
    assert decisions.predicted.tolist() == [1, 0]
    assert np.isfinite(decisions.probabilities).all()


def test_tau_may_be_given_as_a_share(ward):
    rows = np.arange(len(ward.labels))
    scores = label_scores(ward, rows, np.full((len(rows), 8, 2), 0.5, np.float32), pool=False)[1]
    assert choose_rule(scores, DecisionSettings(tau=0.25)).tau == 2
