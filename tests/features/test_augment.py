from dataclasses import replace

import numpy as np
import pytest

from ictus.data.channels import DOUBLE_BANANA
from ictus.data.conditioning import Conditioning
from ictus.data.recording import Corpus, Event, Recording
from ictus.features.augmentation.augment import Augmenter, AugmentSettings
from ictus.features.extract import FeatureSettings, extract
from ictus.features.scaling import ScalerSettings, fit_scaler
from ictus.features.scalp import mirror_order
from ictus.features.signals import Leveller
from ictus.features.store import FeatureStore
from ictus.features.windows import WindowSettings, cut
from tests.generate import eeg

RATE = 128
EVERYTHING = {
    **{"gain": 0.5, "sign": True, "tilt": 0.3, "lowpass": 0.5, "highpass": 0.5, "hum_uv": 20},
    **{"noise_uv": 3, "drop_channels": 0.4, "shift_s": 3, "stretch": 0.3, "mirror": True},
    **{"background": 0.5, "artefacts": 0.5},
}


def store_of(signal, features="raw", absent=(), **window):
    one = Recording(
        "r",
        "p",
        DOUBLE_BANANA,
        RATE,
        signal.shape[1],
        str(hash(signal.tobytes())),
        lambda a, b: signal[:, a:b],
        (Event(10, 10),),
    )
    conditioning, corpus = (
        Conditioning(rate_hz=RATE),
        Corpus("made", (replace(one, absent=absent),), RATE),
    )
    windows = cut(corpus, conditioning, WindowSettings(**{"seconds": 2} | window))
    return FeatureStore(windows, conditioning, FeatureSettings(name=features))


def augmented(store, rows, seed=0, **settings):
    return Augmenter(store, rows, AugmentSettings(**settings)).read(rows, seed)


@pytest.mark.parametrize("key", EVERYTHING)
def test_each_augmentation_changes_the_windows_and_depends_on_the_seed_alone(key):
    store, rows, own = store_of(eeg(18, 60)), np.arange(30), {key: EVERYTHING[key]}
    first = augmented(store, rows, **own)
    assert np.array_equal(first, augmented(store, rows, **own), equal_nan=True)
    assert not np.array_equal(first, store.read(rows), equal_nan=True)
    assert np.array_equal(augmented(store, rows), store.read(rows))


def test_no_sample_from_outside_the_training_set_is_read():
    signal, rows = eeg(18, 60), np.r_[2, 5:12, 20:25]
    other = signal + 1e4
    for row in rows:
        other[:, row * 256 : row * 256 + 256] = signal[:, row * 256 : row * 256 + 256]
    for seed in range(5):
        a, b = (augmented(store_of(x), rows, seed, **EVERYTHING) for x in (signal, other))
        assert np.array_equal(a, b, equal_nan=True)


def test_dropping_keeps_two_channels_and_revives_none():
    store = store_of(eeg(18, 60), absent=tuple(range(5, 18)))
    present = ~np.isnan(augmented(store, np.arange(30), drop_channels=0.95)[:, :, 0])
    assert present.sum(1).min() == 2
    assert not present[:, 5:].any()


def test_stretching_moves_a_rhythm_and_keeps_its_size():
    tone = np.tile(50 * np.sin(2 * np.pi * 10 * np.arange(60 * RATE) / RATE), (18, 1)).astype("f4")
    found = [augmented(store_of(tone), np.arange(30), s, stretch=0.3)[9, 0] for s in range(8)]
    peaks_hz = {np.abs(np.fft.rfft(x)).argmax() / 2 for x in found}
    assert 7 <= min(peaks_hz) < 10 < max(peaks_hz) <= 14
    assert np.std(found, 1) == pytest.approx(50 / np.sqrt(2), rel=0.05)


def test_mirroring_swaps_the_sides_of_the_head():
    twins = dict(
        zip(DOUBLE_BANANA, np.array(DOUBLE_BANANA)[mirror_order(DOUBLE_BANANA)], strict=True)
    )
    assert (twins["FP1-F7"], twins["P4-O2"], twins["FZ-CZ"]) == ("FP2-F8", "P3-O1", "FZ-CZ")


def test_context_is_seen_but_not_labelled():
    signal = eeg(18, 30)
    store = store_of(signal, seconds=1, context_s=4)
    assert np.flatnonzero(store.windows.labels).tolist() == list(range(6, 16))
    assert np.array_equal(store.read(np.array([6]))[0], signal[:, 6 * RATE : 11 * RATE])


def level(signal, parts=1, *, skip_flat=True):
    leveller = Leveller(RATE, 10.0, skip_flat=skip_flat)
    return np.concatenate([leveller.push(x) for x in np.array_split(signal, parts, 1)], 1)


@pytest.mark.parametrize("flat_s", [(0, 60), (20, 60)])
def test_signal_that_returns_after_a_flat_stretch_keeps_its_usual_level(flat_s):
    signal, after = eeg(2, 70), slice(61 * RATE, 64 * RATE)
    usual = level(signal)[:, after].std()
    signal[:, flat_s[0] * RATE : flat_s[1] * RATE] = 0
    assert level(signal)[:, after].std() == pytest.approx(usual, rel=0.3)
    assert level(signal, skip_flat=False)[:, after].std() > 10 * usual


def test_levelling_takes_out_the_gain_and_uses_only_the_past():
    signal = eeg(2, 40)

    assert np.allclose(level(signal), level(signal, 7), atol=1e-4)
    assert np.array_equal(level(signal)[:, :999], level(signal[:, :999]))
    assert level(4 * signal)[:, 20 * RATE :].std() == pytest.approx(
        level(signal)[:, 20 * RATE :].std(), rel=0.05
    )


@pytest.mark.parametrize("name", ["standard", "minmax", "clipped"])
@pytest.mark.parametrize("per", ["feature", "channel"])
def test_absent_channels_play_no_part_in_a_scaler(name, per):
    x = np.random.default_rng(0).normal(3, 2, (40, 3, 5)).astype("f4")
    holed, settings = x.copy(), ScalerSettings(name=name, per=per)
    holed[:25, 1] = holed[:, 2] = np.nan
    scaler = fit_scaler([holed[:20], holed[20:]], settings)
    assert np.allclose(scaler.gain[1], fit_scaler([x[25:]], settings).gain[1])
    assert np.allclose(scaler.offset[0], fit_scaler([x], settings).offset[0], atol=1e-6)
    assert np.isfinite(scaler.gain).all()


def test_order_statistics_are_those_of_the_channels_that_there_are():
    x, present = eeg(6, 1)[None], np.array([1, 0, 1, 1, 0, 1], bool)
    settings = FeatureSettings(name="band_power", quantiles=3)
    assert np.allclose(extract(x, settings, RATE, present), extract(x[:, present], settings, RATE))
