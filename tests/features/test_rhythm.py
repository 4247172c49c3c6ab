import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.features.kinds.rhythm import PLANES, rhythm

LEVELS = [92, 94]


def noise(seed, seconds=8, rows=5):
    return np.random.default_rng(seed).normal(0, 30, (rows, seconds * 64)).astype(np.float32)


def wave(rate_hz, hz=4):
    turns = 2 * np.pi * hz * np.arange(8 * rate_hz) / rate_hz
    return (50 * np.exp(2 * np.cos(turns)) + 40 * np.sin(turns * 2.3)).astype(np.float32)[None]


@pytest.mark.parametrize("seed", range(3))
def test_only_the_levels_know_the_gain_and_nothing_knows_the_sign_or_the_offset(seed):
    x = noise(seed, rows=70)
    plain, changed = rhythm(x, 64), rhythm(500 - 4 * x, 64)
    assert plain.shape == (70, PLANES, 7)
    changed[:, LEVELS] -= np.log(16) / 4
    np.testing.assert_allclose(changed, plain, atol=2e-3)


def test_the_autocorrelation_is_the_plain_one():
    x = noise(0, seconds=4, rows=1)[0].astype(float)
    frame = (x[1:] - 0.8 * x[:-1])[63:191]
    frame -= frame.mean()
    expected = [frame[lag:] @ frame[:-lag] / (frame @ frame) for lag in range(1, 17)]
    np.testing.assert_allclose(rhythm(noise(0, 4, 1), 64)[0, :16, 1] / 3, expected, atol=1e-3)


@pytest.mark.parametrize("rate_hz", [100, 256])
def test_the_rate_plays_no_part(rate_hz):
    ours, theirs = rhythm(wave(rate_hz), rate_hz), rhythm(wave(64), 64)
    assert np.abs(ours - theirs).mean() < 0.05 * np.abs(theirs).mean()


@pytest.mark.parametrize("value", [0, -321.5])
def test_a_flat_signal_gives_zeros(value):
    assert np.abs(rhythm(np.full((2, 512), value, np.float32), 64)).max() < 1e-4


def test_the_shortest_window_works_and_a_shorter_one_is_refused():
    assert np.isfinite(rhythm(noise(0, seconds=2), 64)).all()
    with pytest.raises(IctusError, match=r"window\.seconds"):
        rhythm(noise(0, seconds=1), 64)
