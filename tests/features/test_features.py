import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus.data.conditioning import Conditioning
from ictus.features.extract import FeatureSettings, extract, layout_of
from ictus.features.kinds.waveform import waveform_features
from ictus.features.scaling import ScalerSettings, fit_scaler
from ictus.features.store import FeatureStore
from ictus.features.stream import WindowStream
from ictus.features.windows import Grid
from tests.made import RATE, cohort, recording, windows_of

KINDS = ["raw", "spectrum", "waveform", "band_power", "band_sequence", "slopes", "profile"]


def test_turners_nine_by_hand():
    x = np.array(
        [0, 2, -1, 4, 4, -3, 0], np.float32
    )  # peaks 2 and 4 (a plateau), valleys -1 and -3
    expected = [2, abs(2 / 6 - 0.5), 20, 46 / 7, 1, np.log10(5), 2 / (20 / 6), 0, np.sqrt(46 / 7)]
    assert waveform_features(x[None])[0] == pytest.approx(expected)
    y = np.array([0, 2, -1, 4, 1, -3, 0], np.float32)  # index gaps -1, -2; height gaps 3, 7
    assert waveform_features(y[None])[0, 7] == pytest.approx(1 / (np.sqrt(0.5) * np.sqrt(8)))


def turning_features(x):
    """Peak and valley amplitude, peak number and peak variation, one sample at a time."""
    turns, direction = {1: [], -1: []}, 0
    for index, move in enumerate(np.sign(np.diff(x))):
        if move and move == -direction:
            turns[direction].append(index)
        direction = move or direction
    powers = [np.mean(x[at] ** 2) if at else 0 for at in turns.values()]
    gaps = [(p - v, x[p] - x[v]) for p, v in zip(*turns.values(), strict=False)]
    spread = np.std(gaps, 0, ddof=1).prod() if len(gaps) > 1 else 0
    return [
        *(np.log10(power) if power else 0 for power in powers),
        len(turns[1]) / np.abs(np.diff(x)).mean() if turns[1] else 0,
        1 / spread if spread else 0,
    ]


@pytest.mark.parametrize("length", [2, 3, 6, 40])
@pytest.mark.parametrize("levels", [1, 2, 3, 100])
def test_turns_of_many_windows_equal_those_of_each_read_sample_by_sample(length, levels):
    windows = np.random.default_rng(0).integers(0, levels, (100, length)).astype(float)
    expected = [turning_features(x) for x in windows]
    np.testing.assert_allclose(waveform_features(windows)[:, 4:8], expected)


@pytest.mark.parametrize("name", KINDS)
def test_flat_and_peakless_windows_are_finite_and_have_the_stated_shape(name):
    x = np.stack([np.zeros(64), np.full(64, 7), np.arange(64)]).astype("f4")[None]
    features = FeatureSettings(name=name, subwindows=4)
    values, layout = extract(x, features, 64), layout_of(features, 3, 64, 64)
    assert np.isfinite(values).all()
    assert values.shape == (1, layout.channels, layout.values)


def test_a_sine_lands_in_its_band_and_its_bin():
    x = (50 * np.sin(2 * np.pi * 10 * np.arange(128) / 128)).astype("f4")[None, None]
    assert extract(x, FeatureSettings(name="spectrum"), 128).argmax() == 10
    assert extract(x, FeatureSettings(name="band_power"), 128).argmax() == 2


def test_quantiles_ignore_the_order_of_channels():
    x = np.random.default_rng(0).normal(size=(3, 6, 64)).astype("f4")
    pooled = FeatureSettings(name="profile", quantiles=3)
    assert extract(x, pooled, 64) == pytest.approx(extract(x[:, ::-1], pooled, 64), abs=1e-5)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(4, 20), st.integers(1, 45), st.lists(st.integers(1, 99), max_size=6))
def test_streamed_windows_do_not_depend_on_the_chunks(length, stride, cuts):
    signal = np.arange(200, dtype="f4").reshape(2, 100)
    chunks, grid = np.split(signal, sorted(set(cuts)), 1), Grid(length=length, stride=stride)
    stream = WindowStream(1, Conditioning(rate_hz=1), grid, FeatureSettings(name="raw"))
    got = np.concatenate([windows for chunk in chunks for windows in stream.push(chunk)])
    assert got.tolist() == [
        signal[:, s : s + length].tolist() for s in range(0, 101 - length, stride)
    ]


@pytest.mark.parametrize(
    ("rule", "rows"), [("majority", [2, 3]), ("any", [2, 3, 4]), ("all", [3]), ("last", [2, 3])]
)
def test_windows_that_straddle_an_onset(rule, rows):
    labels = windows_of([recording("a", events=[(2.25, 2)])], label=rule).labels
    assert np.flatnonzero(labels).tolist() == rows


def test_around_onset_is_balanced_and_stays_clear_of_other_seizures():
    labels = windows_of(
        [recording("a", seconds=20, events=[(3, 5), (10, 1)])], sampling="around_onset"
    ).labels
    assert labels.tolist() == [0, 0, 0, 1, 1, 1, -1, -1, -1, 0, 1] + [-1] * 9


def test_prediction_labels_reach_into_the_recording_before():
    first = recording("a", "p", 10, (), start_s=0.0)
    second = recording("b", "p", 12, [(1, 2)], start_s=10.0)
    labels = windows_of([first, second], task="prediction", horizon_s=3, gap_s=6).labels
    assert labels.tolist() == [0] * 5 + [-1] * 3 + [1] * 3 + [-1] * 8 + [0] * 3


def test_scalers_fitted_in_batches_equal_the_plain_formulas():
    x = np.random.default_rng(0).normal(5, 3, (50, 2, 3)).astype("f4")
    x[:, 0, 0] = 4

    def scaled(**keys):
        return fit_scaler(np.array_split(x, 4), ScalerSettings(**keys)).apply(x.copy())

    assert scaled(name="standard")[:, 1] == pytest.approx(
        (x - x.mean(0))[:, 1] / x.std(0)[1], abs=1e-5
    )
    assert not scaled(name="standard")[:, 0, 0].any()
    assert scaled(name="minmax")[:, 1].min(0) == pytest.approx([-1] * 3, abs=1e-6)
    z = (x - x.mean((0, 2), keepdims=True)) / x.std((0, 2), keepdims=True)
    assert scaled(name="clipped", per="channel", range=(0, 1)) == pytest.approx(
        z.clip(-2, 2) / 4 + 0.5, abs=1e-5
    )


def test_the_table_reads_any_rows_and_mends_a_cut_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ICTUS_CACHE", str(tmp_path))
    monkeypatch.setattr("ictus.features.shards._SHARD_VALUES", 2000)
    windows = windows_of(cohort(2, 2))
    table = FeatureStore(windows, Conditioning(rate_hz=RATE), FeatureSettings(name="raw"))
    rows = np.array([0, 1, 39, 40, 100, 159])
    expected = [
        windows.corpus.recordings[r // 40].read(r % 40 * RATE, (r % 40 + 1) * RATE) for r in rows
    ]
    assert np.array_equal(table.read(rows), expected)
    shards = list(tmp_path.glob("features/*.f32"))
    assert len(shards) == 2
    shards[0].write_bytes(b"cut")
    assert np.array_equal(table.read(rows), expected)


@pytest.mark.parametrize(
    ("keys", "step_s"),
    [
        ({}, 4),
        ({"overlap": 0.75}, 1),
        ({"overlap": 0.75, "stride": 2}, 2),
        ({"overlap": 0.5, "context_s": 2}, 2),
    ],
)
def test_overlap_sets_the_step_unless_a_stride_does(keys, step_s):
    assert windows_of([recording("a")], seconds=4, **keys).grid.stride == step_s * RATE
