from ictus.data.recording import Event
from tests.generate import eeg, write_edf, write_events


def add(root, subject, run, spans):
    stem = f"sub-{subject}/ses-01/eeg/sub-{subject}_ses-01_run-{run}"
    write_edf(root / f"{stem}_eeg.edf", eeg(2, 10), ["C3-Avg", "C4-Avg"])
    return write_events(root / f"{stem}_events.tsv", spans, 10)


def test_runs_come_in_order_without_derivatives(load, tmp_path):
    add(tmp_path, "01", 10, []), add(tmp_path, "01", 2, [(1, 4)]), add(tmp_path, "02", 1, [])
    add(tmp_path / "derivatives/filtered", "01", 2, [])
    recordings = load("bids", tmp_path, patients=["01"]).recordings
    assert [(r.patient, r.events) for r in recordings] == [
        ("sub-01", (Event(1, 3),)),
        ("sub-01", ()),
    ]


def test_a_recording_without_events_is_seizure_free_and_named(load, tmp_path):
    add(tmp_path, "01", 1, []).unlink()
    assert "run-1_eeg.edf: no events file" in load("bids", tmp_path).warnings[0]


def test_the_real_example_reads(load, real_data):
    recordings = load("bids", real_data / "bids-example").recordings
    assert [r.events for r in recordings] == [(Event(0, 90),), (), (Event(0, 65),)]
    assert [r.patient for r in recordings] == ["sub-01", "sub-01", "sub-03"]
