"""A target gets what the user wrote and what its signature asks for, and none of ictus's keys."""

import numpy as np
import pytest

from ictus.api.session import Session
from ictus.base.errors import IctusError
from ictus.config.composition.compose import compose_config
from ictus.config.planning import make_plan
from ictus.features.custom import custom_augmentation
from ictus.trial.data.preparation import DataPreparer
from tests.harness import TINY_DATA

pytestmark = pytest.mark.slow

PARTS = "tests.plugins.parts"


@pytest.fixture
def begin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda text: Session.begin("train", f"{TINY_DATA} {text}".split(), None, trust=False)


@pytest.mark.parametrize(
    ("text", "section", "arguments"),
    [
        (f"+model._target_={PARTS}.Net", "model", {}),
        (f"+model={{_target_:{PARTS}.Net}}", "model", {}),
        (f"+model._target_={PARTS}.Net model.dropout=0.1", "model", {"dropout": 0.1}),
        (f"model=mlp +model._target_={PARTS}.Sized", "model", {"hidden_sizes": [128, 64]}),
        (f"features=band_power +features._target_={PARTS}.spread", "features", {}),
        (f"loss=expected_reward +loss._target_={PARTS}.cooled", "loss", {}),
    ],
)
def test_inherited_keys_reach_only_a_target_that_requires_them(text, section, arguments, begin):
    assert getattr(begin(text).launch.config(), section).arguments == arguments


def test_a_withheld_key_of_a_chosen_file_is_warned_of(tmp_path):
    def warnings(*words):
        words = [*words, f"+model._target_={PARTS}.Net"]
        return make_plan("train", words, None, tmp_path).points[0].warnings

    assert warnings() == []
    assert "does not get model.dropout=0.1" in warnings("model=mlp")[0]


def test_the_default_models_corruption_is_not_inherited():
    target = f"+model._target_={PARTS}.Net"
    assert compose_config([target]).corruption.name == "none"
    for choice in ("corruption=dropout", "corruption.level=0.2", "model=sdae"):
        assert compose_config([target, choice]).corruption.name == "dropout"


def test_each_row_of_a_grid_keeps_the_keys_of_its_own_file(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model/mine.yaml").write_text(f"_target_: {PARTS}.Net\ndropout: 0.3\n")
    points = make_plan("grid", ["model=mlp,mine"], str(tmp_path), tmp_path).points
    assert points[1].typed().model.arguments == {"dropout": 0.3}


@pytest.mark.parametrize(
    ("words", "factor", "built_in_gain"),
    [([], 2.0, 0.0), (["augment.gain=3"], 3.0, 0.0), (["augment=recorder"], 2.0, 0.5)],
)
def test_an_augmentation_keeps_its_default(words, factor, built_in_gain):
    settings = compose_config([*words, f"+augment._target_={PARTS}.louder"]).augment.divided()
    x = np.ones((2, 3, 4), np.float32)
    assert (custom_augmentation(x, np.zeros(2, int), settings, 16, 0) == factor).all()
    assert settings.gain == built_in_gain


@pytest.mark.parametrize(("words", "seconds"), [([], 5), (["dataset.seconds=12"], 12)])
def test_a_reader_gets_a_key_that_a_built_in_reader_has_too(words, seconds, tmp_path):
    config = compose_config([*words, f"+dataset._target_={PARTS}.read"])
    assert DataPreparer(tmp_path).corpus(config.dataset).recordings[0].samples == seconds * 16


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("loss._target_=a.b", r"Type \+loss\._target_=a\.b"),
        ("features={_target_:a.b}", r"Type \+features=\{_target_:a\.b\}"),
        (f"+loss._target_={PARTS}.cooled loss.gamma=2", r"Type \+loss\.gamma=2"),
        (f"+loss._target_={PARTS}.cooled +loss.gamma=2", "cannot take the key loss.gamma"),
        (f"+features._target_={PARTS}.spread +features.n=2", "cannot take the key features.n"),
        (f"+augment._target_={PARTS}.unseeded", "^augment._target_.*`seed` does not fix"),
        (f"+pretrain.augment._target_={PARTS}.unseeded", "^pretrain.augment.*`seed` does not fix"),
    ],
)
def test_a_mistake_is_refused_with_what_to_type(text, message, begin):
    with pytest.raises(IctusError, match=message):
        begin(text)
