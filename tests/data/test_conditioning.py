from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.signal import resample_poly

from ictus.data import conditioning
from ictus.data.conditioning import Conditioning, conditioned_samples, stream
from ictus.data.signals.array import from_array


def conditioned(signal, from_hz, chunk=conditioning.CHUNK_VALUES, **keys):
    recording = from_array(signal, from_hz, None, ["C3"])
    with patch.object(conditioning, "CHUNK_VALUES", chunk):
        chunks = list(stream(recording, Conditioning(**keys)))
    assert all(chunk.dtype == np.float32 for chunk in chunks)
    output = np.concatenate([np.empty((1, 0)), *chunks], axis=1)[0]
    assert len(output) == conditioned_samples(recording, Conditioning(**keys))
    return output


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(
    st.sampled_from([100, 128, 250, 256, 1000]),
    st.sampled_from([100, 128, 256]),
    st.integers(1, 3000),
    st.integers(50, 900),
)
def test_resampling_in_chunks_equals_scipy_on_the_whole(from_hz, to_hz, samples, chunk):
    signal = np.random.default_rng(samples).normal(50, 20, samples)
    expected = resample_poly(signal, to_hz, from_hz, padtype="edge")[: samples * to_hz // from_hz]
    output = conditioned(signal, from_hz, chunk, rate_hz=to_hz)
    np.testing.assert_allclose(output, expected, atol=0.2)  # SciPy's gain wavers by 0.1%
    np.testing.assert_array_equal(output, conditioned(signal, from_hz, rate_hz=to_hz))


@pytest.mark.parametrize("from_hz", [173.61, 399.6098])
def test_awkward_rates_keep_time(from_hz):
    output = conditioned(np.sin(np.arange(20_000) / from_hz * 30), from_hz, 7000, rate_hz=256)
    expected = np.sin(np.arange(len(output)) / 256 * 30)
    np.testing.assert_allclose(output[50:-50], expected[50:-50], atol=0.01)


def test_filters_are_causal_and_seamless():
    keys = {"rate_hz": 256, "bandpass_hz": (1, 40), "notch_hz": 50}
    signal = np.random.default_rng(0).normal(size=2000)
    past = conditioned(signal[:1000], 256, 77, **keys)
    np.testing.assert_array_equal(past, conditioned(signal, 256, **keys)[:1000])


@pytest.mark.parametrize(("hz", "gain"), [(0, 0), (10, 1), (50, 0), (120, 0)])
def test_filters_pass_the_band_and_stop_the_rest(hz, gain):
    signal = np.cos(2 * np.pi * hz * np.arange(2560) / 256)
    output = conditioned(signal, 256, rate_hz=256, bandpass_hz=(1, 70), notch_hz=50)
    assert np.abs(output[1280:]).max() == pytest.approx(gain, abs=0.02)


def test_nothing_is_copied_when_nothing_is_to_be_done():
    signal = np.ones((1, 100), np.float32)
    (chunk,) = stream(from_array(signal, 256, None, ["C3"]), Conditioning(rate_hz=256))
    assert np.shares_memory(chunk, signal)


@pytest.mark.parametrize("band_hz", [(40, 1), (1, 128), (0, 40)])
def test_an_impossible_band_is_refused(band_hz):
    with pytest.raises(ValidationError, match="bandpass_hz"):
        Conditioning(rate_hz=256, bandpass_hz=band_hz)
