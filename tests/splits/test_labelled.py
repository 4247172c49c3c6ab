"""`split.labelled` keeps whole, stratified and nested shares of the labels."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from ictus.config.planning import make_plan
from ictus.splits.protocols import make_split
from ictus.trial.data.preparation import DataPreparer

pytestmark = pytest.mark.slow

COHORT = "dataset.cohort_size=10 dataset.recordings_each=4 dataset.seconds=30"


def prepared(overrides, project=Path()):
    config = make_plan("train", overrides.split(), None, project).points[0].typed()
    return DataPreparer(project).prepare(config).windows, config.split


@pytest.fixture(scope="module")
def like_bonn(tmp_path_factory):
    """500 recordings of three windows, in classes of 200, 200 and 100."""
    project, recording = tmp_path_factory.mktemp("labelled"), np.arange(1500) // 3
    x = np.random.default_rng(0).normal(size=(1500, 4))
    np.savez(project / "x.npz", x=x, y=recording // 200, recording=recording)
    return prepared("dataset=arrays dataset.root=x.npz dataset.positive=2", project)


def at(windows, settings, share, seed=0):
    return make_split(windows, settings.model_copy(update={"labelled": share, "seed": seed}))


def test_a_share_holds_each_class_in_proportion_on_both_subsets(like_bonn):
    windows, settings = like_bonn
    picks = set()
    for seed in range(5):
        split = at(windows, settings, 0.05, seed)
        (fold,) = split.folds
        assert np.bincount(windows.labels[fold.train.rows]).tolist() == [18, 18, 9]
        assert np.bincount(windows.labels[fold.val.rows]).tolist() == [6, 6, 3]
        assert (len(fold.whole.train), len(fold.test), split.notes) == (900, 300, ())
        picks.add(fold.train.key)
    assert len(picks) == 5


def test_too_small_a_share_keeps_every_class_and_says_so(like_bonn):
    windows, settings = like_bonn
    split = at(windows, settings, 0.001)
    for subset in (split.folds[0].train, split.folds[0].val):
        assert np.bincount(windows.labels[subset.rows]).tolist() == [3, 3, 3]
    assert "keeps 6 of 400 recordings" in split.notes[0]


@pytest.mark.parametrize(
    "protocol",
    ["by_recording", "by_patient", "leave_one_record_out", "within_patient", "random_windows"],
)
def test_shares_are_nested_whole_groups_and_leave_the_test_subset(protocol):
    windows, settings = prepared(f"{COHORT} split={protocol}")
    groups = windows.patient if settings.across_patients else windows.group
    for seed in range(3):
        splits = [at(windows, settings, share, seed) for share in (0.05, 0.3, 0.6, 1.0)]
        for folds in zip(*(split.folds for split in splits), strict=True):
            whole = folds[-1]
            assert len(folds[0].train) < len(whole.train)
            for small, large in itertools.pairwise(folds):
                assert small.test.key == whole.test.key
                for name in ("train", "val"):
                    few, more, every = (getattr(f, name).rows for f in (small, large, whole))
                    assert np.isin(few, more).all()
                    assert np.array_equal(few, every[np.isin(groups[every], groups[few])])
                    assert set(windows.labels[few]) == set(windows.labels[every])
