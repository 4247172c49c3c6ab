"""Every name gets a key of its own that MLflow accepts."""

from hypothesis import given, settings
from hypothesis import strategies as st
from mlflow.utils.validation import _validate_metric

from ictus.tracking.views.keys import with_valid_keys


def test_a_key_changes_only_where_two_names_would_share_it():
    names = ["bed#1", "bed+1", "bed_1", "ward#2"]
    assert with_valid_keys({f"patient/{name}/test/f1": name for name in names}) == {
        "patient/bed_x23_1/test/f1": "bed#1",
        "patient/bed_x2b_1/test/f1": "bed+1",
        "patient/bed_1/test/f1": "bed_1",
        "patient/ward_2/test/f1": "ward#2",
    }


@settings(derandomize=True, max_examples=200, database=None, deadline=None)
@given(st.sets(st.text("a_#+./é", max_size=3), max_size=12), st.sampled_from(["", "p" * 249]))
def test_no_value_is_lost_and_no_key_is_refused(names, prefix):
    keys = with_valid_keys({prefix + name: name for name in names})
    assert sorted(keys.values()) == sorted(names)
    for key in keys:
        _validate_metric(key, 0.0, 0, 0)
