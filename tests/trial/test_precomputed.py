"""Arrays of clips × channels × bands × sub-windows."""

import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.config.planning import make_plan
from ictus.trial.checks.preflight import check_trial
from ictus.trial.data.preparation import DataPreparer

X = np.random.default_rng(0).normal(size=(48, 15, 9, 20)).astype(np.float32)


@pytest.fixture
def prepare(tmp_path):
    hour = np.arange(48) // 3
    labels = np.where(hour % 2, "preictal", "interictal")
    np.savez(tmp_path / "clips.npz", x=X, y=labels, recording=hour, patient=["Dog_5"] * 48)

    def prepare(overrides):
        arguments = f"{overrides} dataset=arrays dataset.root=clips.npz split.folds=4".split()
        config = make_plan("train", arguments, None, tmp_path).points[0].typed()
        check_trial(config, data := DataPreparer(tmp_path).prepare(config))
        return data

    return prepare


@pytest.mark.parametrize("preset", ["rnn", "cnn"])
def test_vegas_networks_get_the_sequences_as_they_are(prepare, preset):
    features = prepare(f"experiment=vega/{preset}").features
    assert (features.layout.channels, features.layout.planes, features.layout.length) == X.shape[1:]
    assert np.array_equal(features.read(np.arange(48)), X.reshape(48, 15, -1))


def test_the_summary_is_each_bands_mean_and_spread(prepare):
    found = prepare("features=band_summary").features.read(np.arange(48))
    assert np.allclose(found, np.concatenate([X.mean(3), X.std(3)], 2), atol=1e-6)


@pytest.mark.parametrize("overrides", ["features=spectrum", "augment.gain=0.2"])
def test_what_needs_a_signal_is_refused(prepare, overrides):
    with pytest.raises(IctusError, match="and no signal"):
        prepare(overrides)
