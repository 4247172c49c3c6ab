from datetime import datetime

import pytest

from ictus.base.errors import IctusError
from ictus.data.recording import Event
from ictus.evaluation.files.scoring import score_paths
from ictus.evaluation.szcore import format_events, mean_metrics
from tests.generate import TSV_HEADER, write_events


def test_events_are_written_in_order_with_their_confidence():
    text = format_events([Event(50, 10), Event(1.5, 2)], 60, datetime(2020, 1, 2, 3), [0.9, 0.625])
    assert text == (
        f"{TSV_HEADER}1.50\t2.00\tsz\t0.62\tn/a\t2020-01-02 03:00:00\t60.00\n"
        "50.00\t10.00\tsz\t0.90\tn/a\t2020-01-02 03:00:00\t60.00\n"
    )


def test_no_seizure_is_one_background_row():
    assert format_events([], 2) == f"{TSV_HEADER}0.00\t2.00\tbckg\tn/a\tn/a\tn/a\t2.00\n"


def test_counts_are_summed_by_patient_and_scores_then_averaged(tmp_path):
    for name, caught in (("01_run-0", 1), ("01_run-1", 1), ("01_run-2", 0), ("02_run-0", 1)):
        write_events(tmp_path / f"ref/sub-{name[:2]}/eeg/sub-{name}_events.tsv", [(100, 120)])
        write_events(tmp_path / f"hyp/sub-{name}_eeg.tsv", [(105, 120)] * caught)
    (tmp_path / "ref/participants.tsv").write_text("participant_id\nsub-01\n")
    patients = score_paths(tmp_path / "ref", tmp_path / "hyp").patients
    assert mean_metrics(patients.values())["event_sensitivity"] == pytest.approx((2 / 3 + 1) / 2)
    (tmp_path / "hyp/sub-02_run-0_eeg.tsv").unlink()
    scores = score_paths(tmp_path / "ref", tmp_path / "hyp")
    assert mean_metrics(scores.patients.values())["event_sensitivity"] == pytest.approx(1 / 3)
    assert "no answer to 1 of 4 recordings" in scores.notes[0]


@pytest.mark.parametrize(
    ("spans", "seconds", "message"),
    [([(3590, 3700)], 3600, r"hyp\.tsv, line 2.*outside"), ([], 60, "same recording")],
)
def test_an_answer_that_does_not_fit_is_refused(tmp_path, spans, seconds, message):
    hypothesis = write_events(tmp_path / "hyp.tsv", spans, seconds)
    with pytest.raises(IctusError, match=message):
        score_paths(write_events(tmp_path / "ref.tsv", []), hypothesis)


def test_an_absurd_duration_is_refused(tmp_path):
    path = write_events(tmp_path / "ref.tsv", [], 10**12)
    with pytest.raises(IctusError, match="100 days"):
        score_paths(path, path)


def test_unknown_event_types_are_reported(tmp_path):
    path = write_events(tmp_path / "ref.tsv", [(1, 2)])
    path.write_text(path.read_text().replace("\tsz\t", "\tspike\t"))
    scores = score_paths(path, path)
    assert scores.patients["ref"].reference_events == 0
    assert "not counted as seizures: spike" in scores.notes[0]
