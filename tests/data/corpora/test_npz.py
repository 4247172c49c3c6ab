import numpy as np
import pytest

from ictus.base.errors import IctusError

X = np.arange(24.0).reshape(4, 2, 3)


@pytest.fixture
def saved(load, tmp_path):
    def saved(keys=None, **arrays):
        np.savez(tmp_path / "a.npz", **{"x": X, "y": [0, 1, 1, 0]} | arrays)
        return load("arrays", tmp_path / "a.npz", **keys or {})

    return saved


def test_consecutive_rows_of_a_recording_are_joined(saved):
    corpus = saved(recording=[7, 7, 7, 7], patient=["a", "a", "b", "b"])
    first, second = corpus.recordings
    assert first.read(0, 6).tolist() == [[0, 1, 2, 6, 7, 8], [3, 4, 5, 9, 10, 11]]
    assert (second.name, second.patient, second.window_labels.tolist()) == ("b_7", "b", [1, 0])
    assert (corpus.window_samples, corpus.timed) == (3, False)


def test_scattered_rows_of_a_recording_share_a_group(saved):
    recordings = saved(recording=["../a", "b", "b", "../a"]).recordings
    assert [r.name for r in recordings] == ["___a", "b", "___a.2"]
    assert [r.group for r in recordings] == ["../a", None, "../a"]


def test_flat_rows_are_independent_and_one_channel(saved):
    corpus = saved(x=X.reshape(4, 6), y=["Seizure", "calm", "calm", "sleep"])
    assert (len(corpus.recordings), len(corpus.channels), corpus.window_samples) == (4, 1, 6)
    assert corpus.classes[corpus.positive] == "Seizure"


def test_channels_are_chosen_by_name(saved):
    corpus = saved({"channels": ["C4-C3"]}, channels=["C3", "C4"])
    assert corpus.recordings[2].read(0, 3).tolist() == [[3, 3, 3]]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"y": np.array([0, 1, None, 0])}, "y holds Python objects"),
        ({"y": [0, 1]}, "y has shape"),
        ({"y": [0.5, 1, 1, np.nan]}, "y must hold whole numbers"),
        ({"y": [1, 1, 1, 1]}, "1 distinct"),
        ({"x": np.ones(4)}, "x has shape"),
        ({"x": np.full((4, 2), np.inf)}, r"x holds inf at \[0, 0\]"),
    ],
)
def test_bad_arrays_are_refused(saved, arrays, message):
    with pytest.raises(IctusError, match=message):
        saved(**arrays)
