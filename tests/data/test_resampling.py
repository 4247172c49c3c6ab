from itertools import permutations

import numpy as np
import pytest

from ictus.data.resampling import rate_ratio, reach, resampled

RATES_HZ = (100, 128, 173.61, 200, 250, 256, 399.6098, 500, 512, 1000)


def whole(signal, ratio):
    samples = signal.shape[1]
    return resampled(lambda a, b: signal[:, a:b], samples, ratio, 0, int(samples * ratio))


def test_an_offset_stays_an_offset_between_any_two_rates():
    offset = np.full((1, 2000), 10_000, np.float32)
    for rates_hz in permutations(RATES_HZ, 2):
        assert np.abs(whole(offset, rate_ratio(*rates_hz)) - 10_000).max() < 0.002, rates_hz


@pytest.mark.parametrize(("from_hz", "to_hz"), [(250, 256), (500, 256), (128, 256), (512, 256)])
def test_a_rhythm_on_an_offset_keeps_its_shape(from_hz, to_hz):
    def rhythm(rate_hz):
        return 10_000 + 50 * np.sin(2 * np.pi * 9 * np.arange(4 * rate_hz) / rate_hz)[None]

    output = whole(rhythm(from_hz).astype(np.float32), rate_ratio(from_hz, to_hz))
    assert np.abs(output - rhythm(to_hz))[:, 30:-30].max() < 0.2


@pytest.mark.parametrize("rates_hz", [(250, 256), (500, 256), (173.61, 256), (512, 128)])
def test_a_part_equals_the_whole_and_needs_no_sample_beyond_its_reach(rates_hz):
    ratio, rng = rate_ratio(*rates_hz), np.random.default_rng(0)
    signal = rng.normal(5000, 30, (2, 3000)).astype(np.float32)
    expected = whole(signal, ratio)
    for start in rng.integers(0, expected.shape[1] - 200, 10).tolist():
        seen = signal[:, : int((start + 50) / ratio) + reach(ratio)]
        part = resampled(lambda a, b, s=seen: s[:, a:b], seen.shape[1], ratio, start, start + 50)
        assert np.array_equal(part, expected[:, start : start + 50])
