import math

import numpy as np
import pytest
from sklearn import metrics as sk

from ictus.base.errors import IctusError
from ictus.config.composition.compose import compose_config
from ictus.config.planning import make_plan
from ictus.evaluation.custom_metrics import MetricSettings, build_metrics, probe_metrics
from ictus.launch.code_copy import edits, read_user_code
from ictus.plugins.targets import refusing

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
TRUTH, SCORE = RNG.integers(2, size=60), RNG.random(60)
CALLED = (SCORE > 0.5).astype(int)


def metric(name, **keys):
    target = name if "." in name else f"sklearn.metrics.{name}"
    return build_metrics({"m": MetricSettings.model_validate({"_target_": target, **keys})})[0]


def reordered(y_score, *, y_true, y_pred):
    return y_score[(y_true == 1) & (y_pred == 0)].sum()


def vague(a, b):
    return 0.0


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("matthews_corrcoef", {}, sk.matthews_corrcoef(TRUTH, CALLED)),
        ("cohen_kappa_score", {}, sk.cohen_kappa_score(TRUTH, CALLED)),
        ("fbeta_score", {"beta": 2}, sk.fbeta_score(TRUTH, CALLED, beta=2)),
        ("roc_auc_score", {"max_fpr": 0.1}, sk.roc_auc_score(TRUTH, SCORE, max_fpr=0.1)),
        ("brier_score_loss", {}, sk.brier_score_loss(TRUTH, SCORE)),
        ("log_loss", {}, sk.log_loss(TRUTH, SCORE)),
        (f"{__name__}.reordered", {}, reordered(SCORE, y_true=TRUTH, y_pred=CALLED)),
    ],
)
def test_a_function_gets_the_arrays_that_it_names(name, keys, expected):
    assert metric(name, **keys).compute(TRUTH, CALLED, SCORE, 1) == pytest.approx(expected)
    # Seizure is passed as 1, even where it is the corpus's class 0.
    assert metric(name, **keys).compute(1 - TRUTH, 1 - CALLED, SCORE, 0) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "defined"),
    [
        ("f1_score", False),
        ("matthews_corrcoef", False),
        ("average_precision_score", False),
        ("roc_auc_score", False),
        ("accuracy_score", True),
        ("brier_score_loss", True),
    ],
)
def test_a_seizure_free_patient_counts_only_where_the_metric_is_defined(name, defined):
    assert math.isnan(metric(name).compute(0 * TRUTH, CALLED, SCORE, 1)) != defined


@pytest.mark.parametrize(
    ("name", "keys", "classes", "message"),
    [
        ("confusion_matrix", {}, 2, "must return one number"),
        ("fbeta_score", {}, 2, "beta"),
        ("f1_score", {"avrage": "macro"}, 2, "avrage"),
        ("f1_score", {}, 3, "average"),
        (f"{__name__}.vague", {}, 2, r"takes \(a, b\)"),
    ],
)
def test_a_mistake_shows_before_training(name, keys, classes, message):
    with pytest.raises(IctusError, match=message), refusing():
        probe_metrics([metric(name, **keys)], classes)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("metrics.f1._target_=a.b", "built-in"),
        ("metrics.m_sd._target_=a.b", "another name"),
        ("metrics.m.greater_is_better=false", "needs _target_"),
        ("search.metric=val/m", "use val/ and one of"),
        ("metrics.m._target_=a.b search.metric=test/m", "Use val/m"),
    ],
)
def test_bad_keys_are_refused(typed, message):
    with pytest.raises(IctusError, match=message):
        compose_config(typed.split())


@pytest.mark.parametrize(
    ("typed", "lower"),
    [
        ("metrics.m._target_=a.score", False),
        ("+metrics.m._target_=a.brier_loss", True),
        ("metrics.m._target_=a.cost metrics.m.greater_is_better=false", True),
        ("metrics={m:{_target_:a.loss_error,greater_is_better:true}}", False),
    ],
)
def test_the_plan_knows_the_direction_and_asks_for_trust(typed, lower, tmp_path):
    plan = make_plan("train", [*typed.split(), "search.metric=val/m"], None, tmp_path)
    assert plan.lower_is_better("val/m") == plan.lower_is_better("test/m") == lower
    assert "metrics" in plan.code()


def test_an_edit_of_a_metric_or_a_splitter_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = "def cost(y_true, y_pred):\n    return {0}\n\n\nclass Sites:\n    count = {0}\n"
    (tmp_path / "my_scoring.py").write_text(source.format(1))
    typed = ["metrics.cost._target_=my_scoring.cost", "split._target_=my_scoring.Sites"]
    plan = make_plan("train", typed, None, tmp_path)
    plan.own_code = read_user_code(plan, tmp_path).fingerprint
    assert {"metrics", "split"} <= plan.code().keys()
    (tmp_path / "my_scoring.py").write_text(source.format(22))
    changes = " ".join(edits(plan, tmp_path))
    assert "cost changed" in changes
    assert "Sites changed" in changes
