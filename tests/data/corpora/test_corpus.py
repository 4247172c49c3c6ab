"""What holds for every dataset."""

import shutil

import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.corpora.catalog import DATASETS
from ictus.data.corpora.summary import summarise_corpus
from tests import generate

BUILT_IN = [name for name in DATASETS if name != "custom"]
ON_DISK = [name for name in BUILT_IN if name != "simulated"]


def write(name, folder):
    """A small corpus in `folder`; returns its keys."""
    signal = generate.eeg(18, 4)
    match name:
        case "bonn":
            return {"root": generate.write_bonn(folder), "per_set": 2}
        case "kaggle":
            return {"root": generate.write_kaggle(folder, hours=1, seconds=1)}
        case "edf" | "folder":
            generate.write_edf_corpus(folder, seconds=10)
            return {"root": folder, "annotations": "annotations.csv"}
        case "pool":
            generate.write_edf(folder / "ward/p1/a.edf", signal, DOUBLE_BANANA)
        case "siena":
            generate.write_edf(folder / "PN00/PN00-1.edf", signal, DOUBLE_BANANA)
            (folder / "PN00/Seizures-list-PN00.txt").write_text("File name: PN00-1.edf\n")
        case "tusz":
            path = generate.write_edf(folder / "dev/ab/ab_s001_t000.edf", signal, DOUBLE_BANANA)
            path.with_suffix(".csv_bi").write_text("channel,start_time,stop_time,label\n")
        case "bids" | "seizeit2":
            generate.write_edf(folder / "sub-01/eeg/sub-01_eeg.edf", signal, DOUBLE_BANANA)
            generate.write_events(folder / "sub-01/eeg/sub-01_events.tsv", [(1, 2)], 4)
        case "chbmit":
            generate.write_edf(folder / "chb01/chb01_01.edf", signal, DOUBLE_BANANA)
            summary = "File Name: chb01_01.edf\nNumber of Seizures in File: 0\n"
            (folder / "chb01/chb01-summary.txt").write_text(summary)
        case "arrays":
            folder.mkdir()
            np.savez(folder / "a.npz", x=signal, y=np.arange(18) % 2)
            return {"root": folder / "a.npz"}
    return {"root": folder}


@pytest.mark.parametrize("name", BUILT_IN)
def test_recordings_keep_the_contract(load, tmp_path, name):
    corpus = load(name, **write(name, tmp_path / "data"))
    assert len({r.name for r in corpus.recordings}) == len(corpus.recordings)
    for recording in corpus.recordings:
        whole = recording.read(0, recording.samples)
        assert recording.channels == corpus.channels
        assert (whole.dtype, whole.shape) == (np.float32, (len(corpus.channels), recording.samples))
        np.testing.assert_array_equal(recording.read(3, 200), whole[:, 3:200])
    assert summarise_corpus(corpus).totals.recordings == len(corpus.recordings)


@pytest.mark.parametrize("name", ON_DISK)
def test_reading_writes_nothing_and_a_move_keeps_the_fingerprint(load, tmp_path, name):
    old, new = tmp_path / "old", tmp_path / "new"
    keys = write(name, old)
    before = sorted(old.rglob("*"))
    fingerprint = load(name, **keys).fingerprint
    assert sorted(old.rglob("*")) == before
    shutil.move(old, new)
    keys["root"] = new / keys["root"].relative_to(old)
    assert load(name, **keys).fingerprint == fingerprint


@pytest.mark.parametrize("name", ON_DISK)
def test_an_unset_missing_or_empty_root_is_refused(load, tmp_path, name):
    for root in (None, tmp_path / "absent"):
        with pytest.raises(IctusError, match=r"dataset\.root"):
            load(name, root)
    with pytest.raises(IctusError, match=tmp_path.name):
        load(name, tmp_path)


@pytest.mark.parametrize("name", BUILT_IN)
def test_an_unknown_patient_is_refused(load, tmp_path, name):
    with pytest.raises(IctusError, match=r"dataset\.patients"):
        load(name, patients=["nobody"], **write(name, tmp_path / "data"))


def test_a_filter_above_nyquist_is_refused(load):
    with pytest.raises(IctusError, match=r"dataset\.notch_hz.*below 64 Hz"):
        load("simulated", notch_hz=64)


def test_the_simulated_cohort_follows_its_seed_alone(load):
    whole, part = load("simulated"), load("simulated", patients=["sim02"])
    np.testing.assert_array_equal(whole.recordings[3].read(0, 99), part.recordings[0].read(0, 99))
    assert load("simulated", seed=1).fingerprint != whole.fingerprint


def test_simulated_seizures_fill_a_fifth_and_have_signal_around_them(load):
    events = [event for r in load("simulated").recordings for event in r.events]
    assert sum(event.duration_s for event in events) / (18 * 120) == pytest.approx(0.2, abs=0.03)
    assert all(event.onset_s > 10 and event.end_s < 110 for event in events)


def test_wider_spacing_adds_background_and_leaves_short_recordings_alone(load):
    events = load("simulated", seconds=1200, seizure_every_s=600).recordings[0].events
    assert len(events) == 2 and all(18 <= event.duration_s <= 30 for event in events)
    assert load("simulated", seizure_every_s=600).fingerprint == load("simulated").fingerprint
