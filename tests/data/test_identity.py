"""A recording is recognised by its samples, and by nothing else."""

import numpy as np
import pytest

from ictus.data.identity import find_copies, recognised, sample_id, signature_of
from ictus.data.signals.array import from_array
from ictus.data.signals.opening import open_signal
from tests.generate import CHBMIT_CHANNELS, eeg, write_edf

NAMES = CHBMIT_CHANNELS[:6]
COPIES = {
    "the same": lambda x: x,
    "in another unit, with an offset": lambda x: x / 1000 + 3,
    "with its channels in another order": lambda x: x[::-1],
    "with half its channels": lambda x: x[1::2],
    "trimmed at both ends": lambda x: x[:, 777:-1234],
    "rounded to a coarser step": lambda x: np.round(x * 10) / 10,
}


def recording(signal, rate_hz=128):
    return from_array(signal, rate_hz, None, [f"c{n}" for n in range(len(signal))])


@pytest.mark.parametrize("change", COPIES.values(), ids=COPIES)
@pytest.mark.parametrize("seed", range(3))
def test_a_copy_is_found_and_other_signal_is_not(change, seed):
    signals = [eeg(6, 60, seizures=[(20, 10)], seed=10 * seed + n) for n in range(8)]
    originals, copy = list(map(recording, signals)), recording(change(signals[3]))
    assert find_copies([*originals, copy]) == [(originals[3], copy)]
    assert find_copies(originals[4:], [copy, *originals[:2]]) == []
    assert recognised([*originals[:3], copy], [signature_of(originals[3])]) == [copy]


def test_a_long_recording_is_found_when_its_start_is_cut():
    signal = eeg(2, 1500)
    pair = recording(signal), recording(signal[:, 70_001:])
    assert find_copies(pair) == [pair]


@pytest.mark.parametrize("noise_uv", [0, 0.01, 1])
@pytest.mark.parametrize("hz", [0, 0.5, 5, 10.3, 50, 60])
@pytest.mark.parametrize("shape", [np.positive, np.sign], ids=["sine", "square"])
def test_mains_calibration_and_flat_signal_are_no_copies(shape, hz, noise_uv):
    wave = 200 * shape(np.sin(2 * np.pi * hz * np.arange(256 * 60) / 256))
    noise = noise_uv * np.random.default_rng(0).standard_normal((4, 3, len(wave)))
    assert find_copies([recording(wave + own, 256) for own in noise]) == []


def test_a_files_identity_ignores_its_header_its_format_and_the_chosen_channels(tmp_path):
    signal = eeg(6, 30)
    one = open_signal(write_edf(tmp_path / "a.edf", signal, NAMES, patient="anna"), NAMES[:2])
    other = open_signal(write_edf(tmp_path / "b.edf", signal, NAMES, patient="x17"), NAMES[3:])
    converted = open_signal(write_edf(tmp_path / "c.bdf", signal, NAMES), NAMES[2:3])
    stranger = open_signal(write_edf(tmp_path / "d.edf", eeg(6, 30, seed=1), NAMES), NAMES[:2])
    assert sample_id(one) == sample_id(other) != sample_id(stranger)
    assert find_copies([one], [stranger, other, converted]) == [(one, other), (one, converted)]
