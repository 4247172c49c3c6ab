from datetime import datetime

import pytest

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.corpora.summary import summarise_corpus
from ictus.data.recording import Event
from tests.generate import eeg, write_edf


@pytest.fixture
def add(tmp_path):
    def add(name, labels=("C3", "C4"), rate_hz=128, **keys):
        signal = eeg(len(labels), 30, rate_hz, seed=len(list(tmp_path.rglob("*"))))
        return write_edf(tmp_path / name, signal, labels, rate_hz, **keys)

    return add


@pytest.fixture
def with_table(load, tmp_path):
    def with_table(text):
        (tmp_path / "table.csv").write_text(text)
        return load("edf", tmp_path, annotations=str(tmp_path / "table.csv"))

    return with_table


@pytest.mark.parametrize(
    "annotations",
    [
        [(5, 10, "Seizure"), (1, 2, "no seizure"), (20, 5, "post-ictal"), (8, None, "sz spreads")],
        [(5, None, "SeizureOnset"), (15, None, "seizure end"), (2, None, "interictal spike")],
        [(5, 7, "sz_foc"), (9, 6, "sz_gen")],
    ],
)
def test_seizures_come_from_edf_plus_annotations(load, add, tmp_path, annotations):
    add("a.edf", annotations=annotations)
    assert load("edf", tmp_path).recordings[0].events == (Event(5, 10),)


def test_other_words_can_mark_seizures(load, add, tmp_path):
    add("a.bdf", annotations=[(5, 10, "Episode 1")])
    assert "not counted as seizures: Episode 1" in load("edf", tmp_path).warnings[0]
    assert load("edf", tmp_path, seizure_words=["episode"]).recordings[0].events == (Event(5, 10),)


@pytest.mark.parametrize("text", ["seizure", "seizure end"])
def test_half_a_seizure_is_refused(load, add, tmp_path, text):
    add("a.edf", annotations=[(5, None, text)])
    with pytest.raises(IctusError, match=rf"a\.edf, annotation '{text}' at 5 s"):
        load("edf", tmp_path)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("gone.edf,1,2,", r"line 2 names 'gone\.edf'"),
        ("a.edf,25,10,", r"line 2.*outside a\.edf, which lasts 30 s"),
        ("a.edf,-1,10,", "outside"),
        ("a.edf,5,0,", "does not end after"),
        ("a.edf,5,,", "needs an onset, and a duration"),
        ("a.edf,1,2,p1\na.edf,5,2,p2", "line 3 gives a.edf to patient p2"),
    ],
)
def test_a_wrong_row_is_named(add, with_table, row, message):
    add("a.edf")
    with pytest.raises(IctusError, match=message):
        with_table(f"file,onset,duration,patient\n{row}\n")


def test_files_of_one_name_are_told_apart_by_folder(add, with_table):
    add("p1/night.edf"), add("p2/night.edf")
    corpus = with_table("file,onset,end\nP2\\Night,1,3\n")
    found = [(r.name, r.patient, r.events) for r in corpus.recordings]
    assert found == [("p1_night", "p1", ()), ("p2_night", "p2", (Event(1, 2),))]
    with pytest.raises(IctusError, match="may be any of"):
        with_table("file,onset,end\nnight.edf,1,3\n")


def test_an_unlisted_file_goes_with_the_patient_of_its_folder(add, with_table):
    add("room3/a.edf"), add("room3/b.edf"), add("c.edf"), add("d.edf", patient="Bo")
    corpus = with_table("file,onset,end,patient\na.edf,1,3,Al\nc.edf,,,al\n")
    patients = {r.name: r.patient for r in corpus.recordings}
    assert patients == {"a": "Al", "b": "Al", "c": "Al", "d": "Bo"}


def test_recordings_come_in_time_order(load, add, tmp_path):
    add("a.edf", start=datetime(2020, 1, 2)), add("b.edf", start=datetime(2020, 1, 1))
    first, second = load("edf", tmp_path).recordings
    assert (first.name, first.patient, second.start_s - first.start_s) == ("b", None, 86_400)


def test_default_channels_are_the_eeg_that_all_files_have(load, add, tmp_path):
    add("a.edf", ["C3", "C4", "Cz", "ECG"]), add("b.edf", ["ECG", "EEG CZ-REF", "c3"])
    corpus = load("edf", tmp_path)
    assert corpus.channels == ("C3", "CZ")
    assert "common to all" in corpus.warnings[-2]


def test_a_recording_without_the_channels_is_named(load, add, tmp_path):
    add("a.edf", DOUBLE_BANANA), add("b.edf", DOUBLE_BANANA[1:])
    with pytest.raises(IctusError, match=r"b\.edf lacks FP1-F7.*missing_channels=skip"):
        load("edf", tmp_path, channels=["FP1-F7"])
    corpus = load("edf", tmp_path, missing_channels="skip")
    assert ([r.name for r in corpus.recordings], corpus.channels) == (["a"], DOUBLE_BANANA)
    assert "b.edf lacks FP1-F7" in corpus.skipped[0]


def test_the_summary_finds_copies_odd_rates_and_dead_channels(load, add, tmp_path):
    (tmp_path / "copy.edf").write_bytes(add("a.edf").read_bytes())
    write_edf(tmp_path / "dead.edf", eeg(2, 30, 256) * [[1], [0]], ["C3", "C4"], 256)
    warnings = "\n".join(summarise_corpus(load("edf", tmp_path)).warnings)
    assert "copy: the same signal as a" in warnings
    assert "dead: resampled from 256 Hz to 128 Hz" in warnings
    assert "dead: flat at the start, middle and end: C4" in warnings
