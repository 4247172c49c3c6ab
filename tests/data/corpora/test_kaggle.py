import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.data.recording import UNLABELLED
from ictus.data.signals.kaggle_clip import open_clip
from tests.generate import write_kaggle


def test_clips_of_one_hour_share_a_group(load, tmp_path):
    corpus = load("kaggle", write_kaggle(tmp_path, hours=2, seconds=1), patients=["Dog_2"])
    assert [r.label for r in corpus.recordings] == [0] * 4 + [1] * 4 + [UNLABELLED] * 2
    groups = [r.group for r in corpus.recordings[:8]]
    assert groups[::2] == groups[1::2] and len(set(groups)) == 4
    assert (corpus.classes, corpus.rate_hz) == (("interictal", "preictal"), 399.6098)


def test_dogs_are_pooled_by_electrode_number(load, tmp_path):
    write_kaggle(tmp_path, ["Dog_1"], hours=1, seconds=1, channels=3)
    write_kaggle(tmp_path, ["Dog_5"], hours=1, seconds=1, channels=2)
    with pytest.raises(IctusError, match=r"dataset\.patients.*dataset\.channels=\[c001,c002\]"):
        load("kaggle", tmp_path)
    corpus = load("kaggle", tmp_path, channels=["2", "c001"])
    assert (corpus.channels, len(corpus.recordings)) == (("c002", "c001"), 12)
    clip = open_clip(tmp_path / f"Dog_1/{corpus.recordings[0].name}.mat", ["c001", "c002"])
    np.testing.assert_array_equal(clip.read(0, 50)[::-1], corpus.recordings[0].read(0, 50))


@pytest.mark.parametrize("size", [0, 100, 1000])
def test_a_cut_clip_is_named(load, tmp_path, size):
    path = write_kaggle(tmp_path, hours=1, seconds=1) / "Dog_1/Dog_1_preictal_segment_0002.mat"
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(IctusError, match=path.name):
        load("kaggle", tmp_path)
