"""Nothing but features reaches the model from a table or an array of windows."""

import numpy as np
import pytest

from ictus.base.errors import IctusError

ROWS = np.arange(40)
Y = ((ROWS % 20 >= 8) & (ROWS % 20 < 14)).astype(int)
NOISE = np.random.default_rng(0).normal(size=(4, 40)).round(2)


@pytest.fixture
def width(put, load):
    """The number of features in a table with three of them, a label and some further columns."""

    def width(columns, **keys):
        table = {"rms": NOISE[0], "skew": NOISE[1], "slope": NOISE[2], **columns, "label": Y}
        lines = [",".join(map(str, row)) for row in [table, *zip(*table.values(), strict=True)]]
        return load("arrays", put("w.csv", "\n".join(lines)), **keys).window_samples

    return width


@pytest.mark.parametrize(
    "heading",
    [
        *("is_seizure", "seizure_type", "Seizure ID", "time_to_seizure", "preictal", "y_true"),
        *("window_start", "window_idx", "epoch", "start_sample", "t_start", "Timestamp", "fold"),
        *("segmentNumber", "end (s)", "session", "Unnamed: 0.1", "annotator_2", "seizure_onset"),
    ],
)
def test_a_column_that_is_headed_as_bookkeeping_is_no_feature(width, heading):
    assert width({heading: ROWS * 2}) == 3
    assert width({heading: ROWS * 2}, keep_columns=[heading]) == 4


@pytest.mark.parametrize(
    "columns",
    [
        {"anfall_ja": NOISE[3]},
        {"state": 1 - Y},
        {"kind": Y * (1 + ROWS % 2)},
        {"severity": Y * np.abs(NOISE[3] + 9)},
        {"Fenster": ROWS},
        {"pos_in_night": ROWS % 20 * 2.5},
        {"zeit": np.cumsum(np.abs(NOISE[3]) + 1)},
        {"k": np.random.default_rng(1).permutation(40)},
    ],
)
def test_a_column_that_behaves_as_bookkeeping_is_refused(width, columns):
    with pytest.raises(IctusError, match=rf"dataset\.ignore_columns=\[{next(iter(columns))}\]"):
        width(columns)
    assert width(columns, ignore_columns=list(columns)) == 3
    assert width(columns, keep_columns=list(columns)) == width(columns, strict=False) == 4


@pytest.mark.parametrize(
    "headings",
    ["rise_time peak_latency", "T3 T4", "sample_1 sample_2", "line_length sample_entropy"],
)
def test_features_may_speak_of_time(width, headings):
    first, second = headings.split()
    assert width({first: NOISE[3], second: np.abs(NOISE[3] * 3).astype(int)}) == 5


@pytest.mark.parametrize(
    "columns",
    [
        {"time": ROWS / 256},
        {"time_ms": ROWS * 4},
        {"timestamp": [f"2021-03-14 09:15:00.{4 * n:03}" for n in ROWS]},
    ],
)
def test_a_row_for_each_sample_is_refused(width, columns):
    with pytest.raises(IctusError, match="one sample of a continuous signal"):
        width(columns)


def test_a_label_inside_an_array_is_refused(load, tmp_path):
    np.savez(path := tmp_path / "w.npz", x=np.stack([*NOISE, Y], 1), y=Y, groups=ROWS // 20)
    with pytest.raises(IctusError, match=r"ignore_columns=\[5\]"):
        load("arrays", path)
    assert "groups" in load("arrays", path, ignore_columns=[5]).warnings[0]
    corpus = load("arrays", path, ignore_columns=[5], columns={"patient": "groups"})
    assert (corpus.window_samples, corpus.recordings[-1].patient) == (4, "1")


@pytest.mark.parametrize("shape", [(256, 4), (178, 1), (64, 23), (256, 4, 1), (1, 256, 4)])
def test_channels_last_needs_names_or_a_key(load, tmp_path, shape):
    x = np.random.default_rng(0).normal(size=(2, *shape)).astype(np.float32)
    samples, channels = shape[-2:] if shape[0] == 1 else shape[:2]
    np.savez(path := tmp_path / "w.npz", x=x, y=[0, 1])
    with pytest.raises(IctusError, match=r"dataset\.axes=channels_last"):
        load("arrays", path)
    assert len(load("arrays", path, axes="channels_first").channels) == samples
    first = load("arrays", path, axes="channels_last").recordings[0]
    assert np.array_equal(first.read(0, samples), x[0].reshape(samples, channels).T)
    np.savez(path, x=x, y=[0, 1], channels=[f"E{n}" for n in range(channels)])
    assert load("arrays", path).recordings[0].content == first.content


@pytest.mark.parametrize(
    ("header", "refused"), [("FP1-F7,C3-P3,O1", True), ("ch1,ch2,ch3", True), ("f1,f2,f3", False)]
)
def test_columns_of_raw_channels_are_refused(put, load, header, refused):
    rows = (",".join(map(str, row)) for row in zip(*NOISE[:3], Y, strict=True))
    path = put("w.csv", "\n".join([f"{header},label", *rows]))
    if refused:
        with pytest.raises(IctusError, match="one sample of a continuous signal"):
            load("arrays", path)
    else:
        assert load("arrays", path).window_samples == 3
