import shutil

import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from tests.generate import write_events

SEIZURE = [(5, 10, "seizure")]


@pytest.fixture
def pool(add, put, load, tmp_path):
    """Three parts that differ in layout, rate and montage, and a folder of other things."""
    add("mit/chb21/chb21_01.edf", DOUBLE_BANANA[:4], 64)
    put(
        "mit/chb21/chb21-summary.txt",
        "File Name: chb21_01.edf\nNumber of Seizures in File: 1\n"
        "Seizure Start Time: 1 seconds\nSeizure End Time: 3 seconds\n",
    )
    add("tree/sub-01/eeg/sub-01_eeg.edf", ["Fp1-Avg", "F7-Avg", "T3-Avg"], 64)
    write_events(tmp_path / "tree/sub-01/eeg/sub-01_events.tsv", [(2, 4)], 120)
    for name in ("a", "b"):
        add(f"ward/{name}.edf", ["F7", "T3", "T5", "ECG"])
    put("ward/seizures.csv", "file,onset,duration,patient\na,3,2,CHB01\nb,,,zoe\n")
    put("notes/plan.txt", "no EEG")
    return lambda **keys: load("pool", tmp_path, **{"missing_channels": "allow"} | keys)


def test_each_part_is_read_by_its_own_layout(pool):
    corpus = pool()
    found = {r.name: (r.corpus, [e.onset_s for e in r.events]) for r in corpus.recordings}
    assert found == {
        "mit_chb21_01": ("mit", [1]),
        "tree_sub-01_eeg": ("tree", [2]),
        "ward_a": ("ward", [3]),
        "ward_b": ("ward", []),
    }
    assert "notes is left out of the pool" in corpus.warnings[0]


def test_one_name_in_two_parts_is_one_person(pool):
    patients = {r.name: r.patient for r in pool().recordings}
    assert patients["mit_chb21_01"] == patients["ward_a"] and len(set(patients.values())) == 3


def test_channels_are_those_that_any_part_has_and_the_absent_read_as_zeros(pool):
    corpus = pool()
    assert corpus.channels == DOUBLE_BANANA[:4]
    ward = next(r for r in corpus.recordings if r.name == "ward_a")
    assert (ward.rate_hz, ward.absent) == (32, (0, 3))
    assert np.any(ward.read(0, 64), axis=1).tolist() == [False, True, True, False]


def test_neither_the_order_of_parts_nor_their_place_matters(pool, load, tmp_path_factory, tmp_path):
    moved = shutil.copytree(tmp_path, tmp_path_factory.mktemp("elsewhere") / "eeg")
    there = load("pool", moved, parts=["ward", "mit"], missing_channels="allow")
    assert pool(parts=["mit", "ward"]).fingerprint == there.fingerprint != pool().fingerprint


def test_a_mapping_gives_a_part_its_own_settings(pool, put):
    put(
        "ward/other.csv",
        "file,onset,duration,patient,type\na,7,2,x,fit\nb,9,2,y,fit\nb,1,2,y,nap\n",
    )
    own = {"annotations": "other.csv", "seizure_words": ["fit"], "patients": ["y"]}
    corpus = pool(parts={"ward": own, "tree": None})
    assert [(r.patient, r.events[0].onset_s) for r in corpus.recordings] == [
        ("sub-01", 2),
        ("y", 9),
    ]


def test_a_copy_in_another_part_counts_once_and_joins_its_patients(pool, add, tmp_path):
    add("copies/eve/new.edf", DOUBLE_BANANA[:2])
    shutil.copy(tmp_path / "ward/a.edf", tmp_path / "copies/eve/again.edf")
    recordings = {r.name: r for r in pool().recordings}
    assert "copies_again" not in recordings
    assert recordings["copies_new"].patient == recordings["ward_a"].patient


def test_a_part_without_patients_is_one_person(pool, add):
    (
        add("loose/a.edf", DOUBLE_BANANA[:2], annotations=SEIZURE),
        add("loose/b.edf", DOUBLE_BANANA[:2]),
    )
    assert [r.patient for r in pool(parts=["loose"]).recordings] == ["loose", "loose"]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (["wart"], "no folder wart.*Choose from mit, notes"),
        (["ward", "ward/"], "twice"),
        (["ward", "notes"], "notes cannot be read"),
    ],
)
def test_a_part_that_was_named_must_be_read(pool, parts, message):
    with pytest.raises(IctusError, match=message):
        pool(parts=parts)


def test_a_table_of_another_name_is_not_taken_for_no_seizures(pool, tmp_path):
    (tmp_path / "ward/seizures.csv").rename(tmp_path / "ward/fits.csv")
    with pytest.raises(IctusError, match=r"fits\.csv may list its seizures"):
        pool(parts=["ward"])


def test_the_shared_corpora_pool(load, real_data):
    parts = ["chbmit-excerpt", "chbmit-onsets", "siena-excerpt", "children"]
    corpus = load("pool", real_data, parts=parts, missing_channels="allow")
    seizures = {p: sum(len(r.events) for r in corpus.recordings if r.corpus == p) for p in parts}
    assert list(seizures.values()) == [50, 54, 20, 0] and corpus.channels == DOUBLE_BANANA
