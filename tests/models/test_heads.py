import numpy as np
import pytest
import skops.io

from ictus.base.errors import IctusError
from ictus.models.heads import Head
from ictus.models.settings import HeadSettings


class Foreign:
    pass


def test_a_head_with_a_foreign_type_is_refused():
    with pytest.raises(IctusError, match="Foreign"):
        Head.load(np.frombuffer(skops.io.dumps(Foreign()), np.uint8))


def test_a_tree_that_points_outside_itself_is_refused():
    x = np.arange(20, dtype="f4")[:, None]
    head = Head.fit(HeadSettings(name="tree"), x, np.arange(20) // 10, weighted=False, seed=0)
    head._pipeline[-1].tree_.children_right[0] = 99
    with pytest.raises(IctusError, match="malformed"):
        Head.load(head.dump())


def test_a_head_from_another_scikit_learn_says_so(monkeypatch, caplog):
    x = np.arange(20, dtype="f4")[:, None]
    head = Head.fit(HeadSettings(name="logistic"), x, np.arange(20) // 10, weighted=False, seed=0)
    with monkeypatch.context() as patch:
        patch.setattr("sklearn.base.__version__", "1.0.1")
        stored = head.dump()
    Head.load(stored)
    assert caplog.text.count("saved by scikit-learn 1.0.1") == 1
