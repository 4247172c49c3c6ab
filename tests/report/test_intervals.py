import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import average_precision_score

from ictus.evaluation.accumulator import compute_metrics
from ictus.evaluation.decision.vote import Rule
from ictus.evaluation.events import EventCounts, count_metrics, event_metrics
from ictus.evaluation.fold_predictions import apply_rule, label_scores
from ictus.evaluation.metrics import auroc, average
from ictus.evaluation.summary import MetricSummary, defined
from ictus.report.page.result_tables import metrics_table
from ictus.report.stats.patient_intervals import MIN_UNITS, over_patients
from ictus.report.stats.recording_intervals import auprc_shifts, auroc_shifts, over_recordings
from tests.made import recording, windows_of

pytestmark = pytest.mark.slow

RULE = Rule(tau=1, threshold=0.5, smoothing=1)


def card_of(people):
    units = {f"p{i}": defined("test", metrics) for i, metrics in enumerate(people)}
    return MetricSummary(metrics=defined("test", average(people)), units=units)


def summary(shares):
    values = list(shares.values())
    return f"mean {np.mean(values):.3f}, from {min(values):.3f} to {max(values):.3f}"


def person(rng):
    """People differ in how many seizures they have, how well those show, and how noisy they are."""
    seizures, hours = 1 + rng.poisson(rng.gamma(2, 2)), rng.uniform(5, 40)
    caught = rng.binomial(seizures, rng.beta(4, 1.2))
    false = rng.poisson(rng.gamma(1, 0.25) * hours)
    seizure_free_s = 3600 * hours
    delays_s = tuple(rng.normal(rng.normal(8, 4), 3, caught))
    counts = EventCounts(
        caught, false, seizures, seizure_free_s, delays_s, seizure_free_s, 40.0 * false
    )
    scores = {"accuracy": rng.beta(8, 2), "f1": rng.beta(2, 1.5), "auroc": rng.beta(9, 1)}
    return scores | event_metrics(counts) | count_metrics(counts)


@pytest.mark.parametrize("patients", [MIN_UNITS, 24])
def test_intervals_over_patients_cover_about_as_often_as_they_say(patients):
    rng = np.random.default_rng(0)
    everyone = [person(rng) for _ in range(4000)]
    truth, covered = defined("test", average(everyone)), {}
    for _ in range(400):
        card = card_of([everyone[i] for i in rng.integers(len(everyone), size=patients)])
        for name, (low, high) in over_patients(card, "test").bounds.items():
            assert low <= card.metrics[name] <= high
            covered.setdefault(name, []).append(low <= truth[name] <= high)
    shares = {name: np.mean(hits) for name, hits in covered.items()}
    print(f"{patients} patients: {summary(shares)}")
    assert {"test/auroc", "test/event_f1", "test/pooled_false_alarms_per_day"} < set(shares)
    assert len(shares) == 14
    assert min(shares.values()) >= 0.92, shares
    assert 0.94 <= np.mean(list(shares.values())) <= 0.985


@pytest.mark.parametrize("patients", [MIN_UNITS, 10, 24])
def test_intervals_allow_for_the_rare_patient_on_whom_a_detector_fails(patients):
    rng = np.random.default_rng(0)
    everyone = np.where(rng.random(4000) < 0.15, rng.beta(3, 3, 4000), rng.beta(40, 1, 4000))
    covered = []
    for drawn in rng.choice(everyone, (400, patients)):
        card = card_of([{"accuracy": value} for value in drawn])
        low, high = over_patients(card, "test").bounds["test/accuracy"]
        covered.append(low <= everyone.mean() <= high)
    print(f"{patients} patients with rare failures: {np.mean(covered):.3f}")
    assert 0.89 <= np.mean(covered) < 1


def test_two_patients_get_their_own_scores_and_no_interval():
    card = card_of([{"accuracy": 0.767}, {"accuracy": 0.987}])
    intervals = over_patients(card, "test")
    assert intervals.bounds == {}
    assert "the scores rest on 2 patients and at least 5 are needed" in intervals.method
    (row,) = metrics_table(card, "test", intervals, "patient").rows
    assert row == ["test/accuracy", "0.8770", "", "", "mean over patients"]


def test_people_without_a_seizure_do_not_earn_sensitivity_an_interval():
    def counted(*counts):
        counts = EventCounts(*counts, duration_s=3600, seizure_free_s=3600)
        return event_metrics(counts) | count_metrics(counts)

    bounds = over_patients(card_of([counted(3, 0, 4)] * 2 + [counted(0, 0, 0)] * 22), "test").bounds
    assert not [name for name in bounds if "event" in name]
    # No false alarm in one day does not show that there are none.
    assert bounds["test/pooled_false_alarms_per_day"] == pytest.approx((0, 3.84), abs=0.01)


def test_a_rate_that_could_not_be_counted_has_no_interval():
    """SzCORE forgives any alarm in the minute around each of these seizures."""
    counts = EventCounts(1, 0, 1, 120, (0.0,), 60, 0)
    intervals = over_patients(card_of([event_metrics(counts) | count_metrics(counts)] * 6), "test")
    assert "test/pooled_event_sensitivity" in intervals.bounds
    assert not [name for name in intervals.bounds if "false_alarms" in name]


def test_a_users_metric_gets_an_interval_that_is_not_held_to_the_unit_range():
    values = [-3.0, -1.0, 0.0, 2.0, 4.0, 10.0]
    bounds = over_patients(card_of([{"mine": value} for value in values]), "test").bounds
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert bounds["test/mine"] == pytest.approx(tuple(expected))


def test_patients_who_all_score_one_still_leave_room_for_doubt():
    bounds = over_patients(card_of([{"sensitivity": 1.0}] * 10), "test").bounds
    assert bounds["test/sensitivity"] == pytest.approx((0.7225, 1), abs=1e-4)  # Wilson's 10 of 10


def judged(windows, seizure, *, events=False):
    scores = np.stack([1 - seizure, seizure], 1).astype("f4")[:, None]
    rows = np.arange(len(scores))
    outcome = apply_rule("f", *label_scores(windows, rows, scores, pool=False), RULE)
    return [outcome], defined(
        "test", average(compute_metrics(windows, [outcome], events=events).values())
    )


@pytest.mark.parametrize("count", [MIN_UNITS, 30])
def test_intervals_over_recordings_cover_though_a_recordings_windows_are_alike(count):
    def draw(windows):
        level, gain = rng.normal([[-1], [2]], 0.6, (2, len(windows.corpus.recordings)))
        logit = level[windows.recording] + gain[windows.recording] * windows.labels
        return judged(windows, 1 / (1 + np.exp(-logit - rng.normal(size=len(logit)))))

    rng, covered = np.random.default_rng(0), {}
    truth = draw(windows_of([recording("r")] * 3000))[1]
    windows = windows_of([recording("r")] * count)
    for _ in range(300):
        for name, (low, high) in over_recordings(windows, *draw(windows), "test").bounds.items():
            covered.setdefault(name, []).append(low <= truth[name] <= high)
    shares = {name: np.mean(hits) for name, hits in covered.items()}
    print(f"{count} recordings: {summary(shares)}")
    assert len(shares) == 8
    assert min(shares.values()) >= 0.91, shares
    assert np.mean(list(shares.values())) <= 0.985


def test_event_scores_get_intervals_over_recordings():
    """Four of eight long recordings are caught. By windows, sensitivity would be 0.5 ± 0.1."""
    windows = windows_of([recording(name, seconds=400) for name in "abcdefgh"])
    outcomes, metrics = judged(windows, windows.labels * (windows.recording < 4), events=True)
    bounds = over_recordings(windows, outcomes, metrics, "test").bounds
    for name in ("sensitivity", "event_sensitivity", "pooled_event_sensitivity"):
        assert bounds[f"test/{name}"] == pytest.approx((0.167, 0.833), abs=1e-3)


def test_the_quick_jackknives_of_both_areas_equal_the_plain_ones():
    rng = np.random.default_rng(0)
    for _ in range(20):
        truth, score = rng.random(60) < 0.4, rng.integers(8, size=60) / 8
        owner = rng.permutation(60) % 7
        plain = [auroc(truth[owner != k], score[owner != k]) for k in range(7)]
        assert auroc_shifts(truth, score, owner) + auroc(truth, score) == pytest.approx(plain)
        plain = [average_precision_score(truth[owner != k], score[owner != k]) for k in range(7)]
        whole = average_precision_score(truth, score)
        assert auprc_shifts(truth, score, owner) + whole == pytest.approx(plain)
