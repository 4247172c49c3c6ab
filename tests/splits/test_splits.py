import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus.base.errors import IctusError
from ictus.data.conditioning import Conditioning
from ictus.data.corpora.loading import load_corpus
from ictus.data.settings import DatasetSettings
from ictus.features.windows import WindowSettings, cut
from ictus.splits import balance
from ictus.splits.checks import check_fold
from ictus.splits.fold import Fold, SplitSettings, Subset
from ictus.splits.protocols import make_split
from tests.made import cohort, recording, windows_of

HONEST = [
    "by_recording",
    "by_patient",
    "leave_one_patient_out",
    "within_patient",
    "leave_one_record_out",
    "time_series",
]


@pytest.mark.parametrize("name", HONEST)
@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.integers(2, 5), st.integers(2, 4), st.sampled_from([0.25, 1, 2]), st.integers(0, 9))
def test_no_sample_is_on_two_subsets(name, patients, each, stride, seed):
    windows = windows_of(cohort(patients, each), stride=stride)
    for fold in make_split(windows, SplitSettings(name=name, seed=seed)).folds:
        train, val, test = (
            {
                (r, s + i)
                for r, s in zip(windows.recording[rows], windows.start(rows), strict=True)
                for i in range(16)
            }
            for rows in (fold.train.rows, fold.val.rows, fold.test.rows)
        )
        assert train and val and test
        assert not (train & val or train & test or val & test)
        assert set(windows.labels[fold.train.rows]) == {0, 1}
        seen, tested = (
            set(windows.patient[[*fold.train.rows, *fold.val.rows]]),
            set(windows.patient[fold.test.rows]),
        )
        if name in ("by_patient", "leave_one_patient_out"):
            assert not seen & tested
        elif name != "by_recording":
            assert len(seen | tested) == 1
        if name in ("time_series", "within_patient"):
            assert max(fold.train.rows.max(), fold.val.rows.max()) < fold.test.rows.min()


@pytest.mark.parametrize("name", ["by_recording", "by_patient", "random_windows"])
def test_cross_validation_tests_every_window_once(name):
    windows = windows_of(cohort(5, 2))
    folds = make_split(windows, SplitSettings(name=name, folds=5)).folds
    assert sorted(np.concatenate([fold.test.rows for fold in folds])) == list(range(400))


def test_recordings_of_one_group_stay_together():
    windows = windows_of([recording(f"r{i}", group=f"hour{i // 2}") for i in range(10)])
    (fold,) = make_split(windows, SplitSettings(name="by_recording")).folds
    hours = [
        set(windows.recording[subset.rows] // 2) for subset in (fold.train, fold.val, fold.test)
    ]
    assert list(map(len, hours)) == [3, 1, 1]


def test_a_patient_with_too_little_data_is_named():
    windows = windows_of(
        [*cohort(1, 3), recording("lone", "solo"), recording("c", "calm", events=())]
    )
    split = make_split(windows, SplitSettings(name="leave_one_record_out"))
    assert [fold.patient for fold in split.folds] == ["p0"] * 3
    assert [note.split()[0] for note in split.notes] == ["calm", "solo"]


@pytest.mark.parametrize(
    ("name", "test", "cause"),
    [
        ("by_patient", range(40, 80), "patient p0"),
        ("by_recording", range(60, 70), "recording p0_1"),
        ("random_windows", range(5, 9), "a window"),
    ],
)
def test_a_leaking_fold_is_refused(name, test, cause):
    train = range(50) if name == "by_recording" else range(40)
    fold = Fold("f", Subset(np.array(train)), Subset(np.arange(120, 160)), Subset(np.array(test)))
    with pytest.raises(IctusError, match=cause):
        check_fold(windows_of(cohort(2, 2)), fold, SplitSettings(name=name))


def test_balancing():
    labels = np.array([0] * 90 + [1] * 10)
    assert np.bincount(labels[balance.undersample(labels, 0.5, 0)]).tolist() == [20, 10]
    assert balance.class_weights(labels, 2) * [90, 10] == pytest.approx([50, 50])
    x = labels[:, None] + np.random.default_rng(0).random((100, 2), np.float32) / 2
    more, more_labels = balance.smote(x, labels, 0.5, 0)
    assert np.bincount(more_labels).tolist() == [90, 45]
    assert (more[more_labels == 1] >= 1).all()


def test_bonn_by_recording_and_by_the_papers_own_partition(real_data):
    corpus = load_corpus(DatasetSettings(name="bonn", root=str(real_data / "bonn")))
    windows = cut(corpus, Conditioning(rate_hz=corpus.rate_hz), WindowSettings(samples=178))
    (fold,) = make_split(windows, SplitSettings(name="by_recording")).folds
    counts = [
        np.bincount(windows.labels[subset.rows]).tolist()
        for subset in (fold.train, fold.val, fold.test)
    ]
    assert counts == [[2760, 2760, 1380], [920, 920, 460], [920, 920, 460]]
    (fold,) = make_split(windows, SplitSettings(name="random_windows")).folds
    for subset, file in ((fold.val, "valid.txt"), (fold.test, "test.txt")):
        names = [corpus.recordings[r].name for r in windows.recording[subset.rows]]
        ours = {
            f"{name}.txt_{start}"
            for name, start in zip(names, windows.start(subset.rows), strict=True)
        }
        listed = (real_data / "bonn-split" / file).read_text().replace(".TXT", ".txt").split()
        assert ours == {line[2:] for line in listed}


def test_sevenths_by_class_test_on_a_seizure_that_plain_sevenths_miss():
    windows = windows_of([recording("r", "p", seconds=98, events=((7, 28),))])
    plain, apart = (
        make_split(windows, SplitSettings(name="within_patient", by_class=by_class)).folds[0]
        for by_class in (False, True)
    )
    assert not windows.labels[plain.test.rows].any()
    for label, seventh in enumerate((10, 4)):
        subsets = (apart.train.rows, apart.val.rows, apart.test.rows)
        train, val, test = (rows[windows.labels[rows] == label] for rows in subsets)
        assert (len(train), len(val), len(test)) == (5 * seventh, seventh, seventh)
        assert train.max() < val.min() <= val.max() < test.min()


@pytest.mark.parametrize("name", ["by_recording", "by_patient", "leave_one_record_out"])
def test_validating_last_keeps_every_recording_in_training_and_the_test_subset_as_it_is(name):
    windows = windows_of(cohort(5, 4))
    plain, last = (
        make_split(windows, SplitSettings(name=name, validation=0.1, validate_last=on))
        for on in (False, True)
    )
    assert "val/ metrics are optimistic" in " ".join(last.notes)
    for before, fold in zip(plain.folds, last.folds, strict=True):
        assert fold.test.key == before.test.key
        seen = np.union1d(before.train.rows, before.val.rows)
        assert np.array_equal(np.union1d(fold.train.rows, fold.val.rows), seen)
        assert set(windows.recording[fold.train.rows]) == set(windows.recording[seen])
