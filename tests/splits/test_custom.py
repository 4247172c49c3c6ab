import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.config.composition.compose import compose_config
from ictus.splits.copies import separated_copies
from ictus.splits.fold import SplitSettings
from ictus.splits.protocols import make_split
from tests.made import cohort, recording, windows_of

pytestmark = pytest.mark.slow

WINDOWS = windows_of(cohort(6, 2))


def split(name, windows=WINDOWS, **keys):
    target = name if "." in name else f"sklearn.model_selection.{name}"
    return make_split(windows, SplitSettings.model_validate({"_target_": target, **keys}))


def patients(subset):
    return set(WINDOWS.patient[subset.rows])


@pytest.mark.parametrize(
    ("name", "keys", "count"),
    [
        ("GroupKFold", {"n_splits": 3}, 3),
        ("GroupKFold", {"folds": 2}, 2),
        ("StratifiedGroupKFold", {"n_splits": 3, "shuffle": True}, 3),
        ("LeaveOneGroupOut", {}, 6),
        ("GroupShuffleSplit", {"n_splits": 4, "test_size": 0.3}, 4),
    ],
)
def test_group_splitters_keep_patients_apart(name, keys, count):
    folds = split(name, **keys).folds
    assert len(folds) == count
    for fold in folds:
        train, val, test = map(patients, (fold.train, fold.val, fold.test))
        assert len(train) + len(val) + len(test) == len(train | val | test) == 6


@pytest.mark.parametrize("name", ["GroupShuffleSplit", "GroupKFold"])
def test_an_unseeded_shuffle_follows_the_splits_seed(name):
    keys = {"shuffle": True} if name == "GroupKFold" else {}
    drawn = [[f.test.key for f in split(name, seed=seed, **keys).folds] for seed in (0, 0, 1)]
    assert drawn[0] == drawn[1] != drawn[2]


def test_testing_a_patient_twice_is_noted():
    assert "several folds" in " ".join(split("GroupShuffleSplit", n_splits=9).notes)
    assert not split("GroupKFold").notes


def test_recordings_are_the_groups_where_patients_are_unknown_or_each_has_a_model():
    nameless = windows_of(recording(f"r{n}") for n in range(5))
    folds = split("LeaveOneGroupOut", nameless).folds
    assert [set(nameless.recording[fold.test.rows]) for fold in folds] == [{n} for n in range(5)]
    personal = split("LeaveOneGroupOut", per_patient=True).folds
    assert len(personal) == 12
    assert all(patients(fold.train) == patients(fold.test) for fold in personal)


class Unrepeatable:
    def split(self, x, y, groups):
        for _ in range(20):
            test = groups == np.random.default_rng().choice(groups)
            yield ~test, test


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("KFold", {"n_splits": 4}, "leaks in fold fold0: patient p1 .*GroupKFold"),
        ("StratifiedKFold", {"shuffle": True}, "leaks"),
        ("LeaveOneOut", {}, "leaks"),
        ("GroupKFold", {"n_splits": 7}, "cannot split 6 patients"),
        ("GroupKFold", {"n_split": 3}, "cannot be built.*n_split"),
        ("LeaveOneGroupOut", {"folds": 3}, "split.folds=3 would have no effect"),
        ("GroupShuffleSplit", {"n_splits": 1001}, "over 1000 folds"),
        ("collections.Counter", {}, "no method split"),
        (f"{__name__}.Unrepeatable", {}, "other folds each time"),
    ],
)
def test_a_splitter_that_leaks_or_cannot_run_is_refused(name, keys, message):
    with pytest.raises(IctusError, match=message):
        split(name, **keys)


def test_a_copied_file_is_a_leak_here_too():
    twins = [*cohort(4, 1), recording("copy", "p9", content="p0_0")]
    windows = windows_of(twins)
    assert separated_copies(windows, split("LeaveOneGroupOut", windows)) == "copy is a copy of p0_0"


@pytest.mark.parametrize(
    "typed",
    [
        "split._target_=a.B split.n_splits=3",
        "+split._target_=a.B +split.n_splits=3",
        "split={_target_:a.B,n_splits:3}",
        "split=leave_one_patient_out split.n_splits=3 split._target_=a.B",
    ],
)
def test_the_keys_work_with_or_without_a_plus(typed):
    settings = compose_config(typed.split()).split
    assert (settings.target, settings.arguments) == ("a.B", {"n_splits": 3})


def test_a_splitters_key_without_a_splitter_is_refused():
    with pytest.raises(IctusError, match=r"no key split\.n_splits"):
        compose_config(["split.n_splits=3"])
