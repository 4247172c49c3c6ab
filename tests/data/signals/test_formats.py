"""Every format gives what its EDF twin gives."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import ictus
from ictus.base.errors import IctusError
from ictus.data.signals.opening import open_stretches
from tests import formats
from tests.formats import WRITERS, as_raw, on_steps
from tests.generate import eeg

LABELS = ("Fp1", "F7", "T3", "T5", "Cz")
NOTES = [(5, 0, "Eyes closed"), (20, 0, "Seizure onset"), (32, 0, "Seizure end")]
SIGNAL = on_steps(eeg(5, 60, seizures=[(20, 12)]).astype(float))
pytestmark = pytest.mark.filterwarnings("ignore:Encountered unsupported voltage")
each_format = pytest.mark.parametrize("write", WRITERS)


@each_format
def test_samples_and_annotations_are_the_twins(write, load, tmp_path):
    formats.edf(tmp_path / "a", SIGNAL, LABELS, 128, NOTES)
    write(tmp_path / "b", SIGNAL, LABELS, 128, NOTES)
    twin, own = sorted(load("folder", tmp_path).recordings, key=lambda r: r.name)
    assert own.channels == ("FP1", "F7", "T7", "P7", "CZ")
    assert (own.rate_hz, own.samples, own.events) == (128, twin.samples, twin.events)
    assert [(event.onset_s, event.duration_s) for event in own.events] == [(20, 12)]
    for span in ((0, own.samples), (1001, 1333)):
        np.testing.assert_allclose(own.read(*span), twin.read(*span), atol=1e-3)


@each_format
def test_detections_are_the_twins(write, load, tmp_path):
    detector = ictus.load_detector(Path(__file__).parents[2] / "stored/format-1.safetensors")
    channels = list(detector.spec.channels)
    recording = load("simulated", cohort_size=1, seconds=60, channels=channels).recordings[0]
    signal = on_steps(recording.read(0, recording.samples).astype(float))
    twin = detector.predict(formats.edf(tmp_path / "a", signal, channels, 128))
    assert 0 < twin.verdict.predicted.mean() < 1
    for source in (write(tmp_path / "b", signal, channels, 128), as_raw(signal, channels, 128)):
        own = detector.predict(source)
        assert own.events == twin.events
        np.testing.assert_allclose(own.verdict.vote, twin.verdict.vote, atol=1e-3)


@each_format
def test_reading_never_holds_the_whole_signal(write, tmp_path):
    signal = np.tile(SIGNAL, 60)
    path = write(tmp_path / "long", signal, LABELS, 128)
    open_stretches(write(tmp_path / "warm", SIGNAL, LABELS, 128), ["F7"])
    tracemalloc.start()
    try:
        (recording,) = open_stretches(path, LABELS).recordings
        for start in range(0, recording.samples, 1 << 14):
            recording.read(start, start + (1 << 14))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < signal.size * 4 * 0.6


@pytest.mark.parametrize(
    "write", [formats.brainvision, formats.fif, formats.persyst, formats.nihon_kohden]
)
def test_times_of_day_go_by_the_files_clock(write, put, seizures, tmp_path):
    write(tmp_path / "a", SIGNAL, LABELS, 128)
    assert seizures(annotations=put("t.csv", "file,onset,end\na,22:58:20,22:58:32\n")) == [(20, 12)]


@each_format
def test_a_file_without_its_samples_is_left_out_by_name(write, add, load, tmp_path):
    add("good.edf", LABELS)
    write(tmp_path / "cut", SIGNAL, LABELS, 128)
    largest = max(tmp_path.glob("cut.*"), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[:7])
    corpus = load("folder", tmp_path)
    assert [r.name for r in corpus.recordings] == ["good"] and "cut." in corpus.skipped[0]


@pytest.mark.parametrize("write", [formats.brainvision, formats.eeglab_pair, formats.persyst])
def test_files_that_were_renamed_together_still_open(write, seizures, tmp_path):
    write(tmp_path / "old", SIGNAL, LABELS, 128, NOTES)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("new"))
    assert seizures() == [(20, 12)]


def test_the_types_and_bad_channels_that_a_file_states_count(load, tmp_path):
    raw = as_raw(SIGNAL, ["T3", "T4", "T5", "T6", "lead II"], 128, kinds=["seeg"] * 4 + ["ecg"])
    raw.info["bads"] = ["T5"]
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert load("folder", tmp_path).channels == ("T3", "T4", "T6")
    assert load("folder", tmp_path, bad_channels="use").channels == ("T3", "T4", "T5", "T6")


def test_a_seam_cuts_a_recording_in_two(load, tmp_path):
    formats.eeglab(tmp_path / "a", SIGNAL, LABELS, 128, [(10, 0, "boundary"), *NOTES])
    first, second = load("folder", tmp_path).recordings
    assert (first.duration_s, second.offset_s, second.events[0].onset_s) == (10, 10, 10)


def test_missing_values_are_refused_with_their_place(tmp_path):
    signal = SIGNAL.copy()
    signal[1, 256] = np.nan
    with pytest.raises(IctusError, match="F7 holds NaN or infinite values at 2 s"):
        open_stretches(formats.fif(tmp_path / "a", signal, LABELS, 128), LABELS)


def test_suffixes_keep_out_copies_in_other_formats(add, load, tmp_path):
    add("a.edf", LABELS)
    formats.fif(tmp_path / "a", SIGNAL, LABELS, 128)
    formats.fif(tmp_path / "a_cleaned", SIGNAL, LABELS, 128)
    assert {r.name for r in load("folder", tmp_path).recordings} == {"a", "a_cleaned"}
    assert [r.name for r in load("folder", tmp_path, suffixes=["edf"]).recordings] == ["a"]
