"""Steady rhythms and calibration waves are removed from a window, and seizures are not."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, square

from ictus.features.extract import FeatureSettings, extract
from ictus.features.interference.square_waves import find_square_waves
from ictus.features.interference.steady import remove_steady_rhythms, steady_rhythms
from tests.detector.untrained import prepared


def background(rng, rate_hz, channels=6):
    """Eight seconds of noise whose power falls with frequency, as EEG's does."""
    noise = rng.normal(0, 25, (channels, 8 * rate_hz))
    return sosfilt(butter(1, 3, fs=rate_hz, output="sos"), noise).astype(np.float32)


def rhythm(rng, rate_hz, frequency_hz, harmonics=4):
    """A lopsided wave of unit size. `frequency_hz` may vary from sample to sample."""
    cycles = np.cumsum(np.broadcast_to(frequency_hz, 8 * rate_hz)) / rate_hz
    numbers = np.arange(1, min(harmonics, int(28 / np.max(frequency_hz))) + 1)[:, None]
    wave = (np.sin(2 * np.pi * (numbers * cycles + rng.random(numbers.shape))) / numbers).sum(0)
    return (wave / wave.std()).astype(np.float32)


@pytest.mark.parametrize("rate_hz", [64, 200])
@pytest.mark.parametrize("seed", range(12))
def test_a_steady_rhythm_of_any_pace_and_shape_is_subtracted(seed, rate_hz):
    rng = np.random.default_rng(seed)
    hz, clean = rng.uniform(1.5, 12), background(rng, rate_hz)
    wander = 1 + rng.choice([0, 0.006]) * np.sin(np.linspace(0, 5, 8 * rate_hz))
    gains = rng.uniform(20, 80, (6, 1)) * (np.arange(6) < rng.integers(1, 7))[:, None]
    added = gains.astype(np.float32) * rhythm(rng, rate_hz, hz * wander, rng.integers(1, 12))
    assert steady_rhythms(clean + added, rate_hz)[0].frequency_hz == pytest.approx(hz, rel=0.01)
    left = remove_steady_rhythms(clean + added, rate_hz) - clean
    assert left.std() < 0.15 * added.std()


@pytest.mark.parametrize("change", ["none", "slowing", "growing", "waxing"])
@pytest.mark.parametrize("seed", range(4))
def test_background_and_evolving_rhythms_are_left_alone(seed, change):
    rng, ramp = np.random.default_rng(seed), np.linspace(0, 1, 512, dtype=np.float32)
    pace = 1.05 - 0.1 * ramp * (change == "slowing")
    size = {"none": 0, "slowing": 1, "growing": 2 * ramp, "waxing": 1 + 0.6 * np.sin(15 * ramp)}
    window = background(rng, 64) + 60 * size[change] * rhythm(rng, 64, rng.uniform(2, 8) * pace)
    assert np.array_equal(remove_steady_rhythms(window, 64), window)


@pytest.mark.parametrize("on", [slice(0, 230), slice(0, 400), slice(130, 512), slice(300, 512)])
def test_a_rhythm_that_is_switched_within_the_window_is_subtracted(on):
    rng, added = np.random.default_rng(0), np.zeros((6, 512), np.float32)
    clean = background(rng, 64)
    added[:, on] = 50 * rhythm(rng, 64, 4.6)[on]
    assert (remove_steady_rhythms(clean + added, 64) - clean).std() < 0.15 * added.std()


def test_the_key_cleans_each_window_and_needs_long_ones():
    rng, cleaning = np.random.default_rng(0), FeatureSettings(name="raw", remove_steady=True)
    clean = np.stack([background(rng, 64), np.zeros((6, 512), np.float32), background(rng, 64)])
    noisy, present = clean.copy(), np.arange(6) != 2
    noisy[2] += 50 * rhythm(rng, 64, 5.0)
    assert np.abs(extract(noisy, cleaning, 64, present) - clean)[:, present].std() < 2
    short = "features.remove_steady=true window.seconds=4"
    assert not prepared(short)[1].features.settings.remove_steady


@pytest.mark.parametrize("rate_hz", [128, 256, 500])
@pytest.mark.parametrize("hz", [0.5, 1, 2.5, 7])
@pytest.mark.parametrize("filtered", [False, True])
def test_a_calibration_wave_is_found_on_its_channels(rate_hz, hz, filtered):
    rng = np.random.default_rng(0)
    signal, seconds = background(rng, rate_hz), np.arange(6 * rate_hz) / rate_hz
    wave = 100 * square(2 * np.pi * hz * seconds)
    if filtered:
        wave = sosfilt(butter(1, (0.5, 60), "bandpass", fs=rate_hz, output="sos"), wave)
    signal[1:3, 2 * rate_hz :] = wave + rng.normal(0, 0.5, (2, len(wave)))
    found = find_square_waves(signal, rate_hz)
    assert list(found) == [1, 2]
    assert np.divide(found[1], rate_hz) == pytest.approx([2.5, 7.5], abs=0.6)


@pytest.mark.parametrize("seed", range(5))
def test_a_clipped_seizure_and_electrode_pops_are_no_calibration_wave(seed):
    rng = np.random.default_rng(seed)
    seizure = background(rng, 256) + 900 * rhythm(rng, 256, np.linspace(4, 3, 2048))
    assert not find_square_waves(seizure.clip(-500, 500), 256)
    pops = np.zeros((6, 2048), np.float32)
    pops[:, rng.integers(2048, size=8)] = rng.normal(0, 800, 8)
    assert not find_square_waves(background(rng, 256) + pops.cumsum(1), 256)
