"""The user's features are never read stale, and may have any shape."""

import sys

import numpy as np
import pytest

from ictus.config.composition.compose import compose_config
from ictus.trial.data.preparation import DataPreparer
from tests.generate import write_edf_corpus
from tests.harness import QUICK, TINY_DATA


def first_features(target, project):
    config = compose_config([*TINY_DATA.split(), f"+features._target_={target}"])
    return DataPreparer(project).prepare(config).features.read(np.arange(3))


def test_edited_features_are_computed_anew(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "edited.py").write_text("from helper import N\ndef f(x): return x[..., :4] * N\n")
    found = []
    for factor in (1, 2):
        (tmp_path / "helper.py").write_text(f"N = {factor}\n")
        found.append(first_features("edited.f", tmp_path))
        del sys.modules["edited"], sys.modules["helper"]
    assert np.array_equal(found[1], 2 * found[0])


def test_features_that_a_notebook_redefines_are_computed_anew(tmp_path, monkeypatch):
    notebook = type(sys)("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    found = []
    for factor in (1, 2):
        exec(f"def f(x): return x[..., :4] * {factor}", vars(notebook))
        found.append(first_features("__main__.f", tmp_path))
    assert np.array_equal(found[1], 2 * found[0])


@pytest.mark.parametrize(
    "text",
    [
        "+features._target_=tests.plugins.parts.flat",
        "+features._target_=tests.plugins.parts.two_channels model=cnn augment=recorder",
    ],
)
def test_features_with_fewer_channels_train_and_predict(text, project):
    table = write_edf_corpus(
        project.folder / "eeg", patients=3, recordings=1, seconds=30, channels=3
    )
    data = f"dataset=edf dataset.root=eeg dataset.annotations={table}"
    run = project.ok(f"train name=a {data} {QUICK} {text}")
    night = next(project.folder.glob("eeg/*/*.edf"))
    predicted = project.ok("predict a", night)
    assert "Error" not in run.err + predicted.err
    assert predicted.out.startswith("onset")
