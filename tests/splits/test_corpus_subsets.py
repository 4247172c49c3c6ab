import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.splits.fold import SplitSettings
from ictus.splits.protocols import make_split
from tests.made import recording, windows_of


def people(windows, subset):
    return {windows.patients[p] for p in np.unique(windows.patient[subset.rows])}


def test_a_corpus_is_left_out_with_all_that_its_people_recorded_elsewhere():
    parts = {"x": "abc", "y": "cde", "z": "fgh"}
    windows = windows_of(
        [recording(c + p, p, corpus=c) for c, names in parts.items() for p in names]
    )
    folds = make_split(windows, SplitSettings(name="leave_one_corpus_out")).folds
    assert [fold.name for fold in folds] == list(parts)
    for fold in folds:
        assert people(windows, fold.test) == set(parts[fold.name])
        learned = people(windows, fold.train) | people(windows, fold.val)
        assert learned == set("abcdefgh") - set(parts[fold.name])


def test_folds_by_patient_spread_each_corpus_evenly():
    windows = windows_of(
        [recording(f"{c}{n}", f"{c}{n}", corpus=c) for c in "xyz" for n in range(4)]
    )
    for fold in make_split(windows, SplitSettings(name="by_patient", folds=4)).folds:
        assert sorted(name[0] for name in people(windows, fold.test)) == list("xyz")


def given(**subsets):
    named = [(subset, p) for subset, names in subsets.items() for p in names]
    windows = windows_of(
        [recording(f"{s}{p}", p, subset=s if s != "no" else None) for s, p in named]
    )
    (fold,) = make_split(windows, SplitSettings(name="given")).folds
    return [
        "".join(sorted(people(windows, subset))) for subset in (fold.train, fold.val, fold.test)
    ]


def test_given_subsets_are_kept_and_validation_comes_from_training_if_there_is_none():
    assert given(train="ab", val="c", test="de") == ["ab", "c", "de"]
    train, val, test = given(train="abcd", test="e")
    assert (sorted(train + val), len(val), test) == (list("abcd"), 1, "e")


@pytest.mark.parametrize(
    ("subsets", "message"),
    [
        ({"train": "ab", "val": "c", "test": "ad"}, "patient a is in both"),
        ({"train": "ab", "no": "c", "test": "d"}, "noc have none"),
        ({"train": "abc", "val": "d"}, "no recording is in the test set"),
    ],
)
def test_given_subsets_are_checked(subsets, message):
    with pytest.raises(IctusError, match=message):
        given(**subsets)
