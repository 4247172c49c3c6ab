import numpy as np
import pytest

from ictus.data.conditioning import Conditioning
from ictus.features.extract import FeatureSettings
from ictus.features.moments import fit_by_recording
from ictus.features.scaling import ScalerSettings, fit_scaler
from ictus.features.store import FeatureStore
from tests.made import RATE, cohort, windows_of


@pytest.mark.parametrize("per", ["feature", "channel"])
@pytest.mark.parametrize("name", ["standard", "minmax"])
def test_folds_that_share_recordings_each_get_the_scaler_of_their_own_rows(name, per, monkeypatch):
    monkeypatch.setattr("ictus.features.moments._LONG", 10)
    windows, rng = windows_of(cohort()), np.random.default_rng(0)
    store = FeatureStore(windows, Conditioning(rate_hz=RATE), FeatureSettings(name="raw"))
    settings = ScalerSettings(name=name, per=per)
    for _ in range(10):
        shares = rng.choice([0, 0.5, 1], len(windows.corpus.recordings))
        rows = np.flatnonzero(rng.random(len(windows.labels)) < shares[windows.recording])
        found, plain = (
            fit_by_recording(store, rows, settings),
            fit_scaler(store.batches(rows), settings),
        )
        np.testing.assert_allclose(
            [found.gain, found.offset], [plain.gain, plain.offset], atol=1e-6
        )
