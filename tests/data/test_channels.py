import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.data.channels import canonical, check_wanted
from ictus.data.signals.array import from_array


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("EEG Fp1-REF", "FP1"),
        ("eeg t3-t5", "T7-P7"),
        ("EEG T4 - EEG T6", "T8-P8"),
        ("01", "O1"),
        ("T8-P8-1", "T8-P8"),
        ("Cz..", "CZ"),
        ("T6-Avg", "P8-AVG"),
        ("-", None),
        (".", None),
        ("--0", None),
    ],
)
def test_labels_have_one_spelling(label, name):
    assert canonical(label) == name


@pytest.mark.parametrize(
    ("names", "wanted", "value"),
    [
        (["F7-CS2", "-", "T3-CS2"], "F7-T7", 1 - 100),
        (["T7", "-", "EEG F7-Ref"], "F7-T7", 100 - 1),
        (["T7-F7", "a", "b"], "F7-T7", -1),
        (["FP1-F7", "F7-T7", "b"], "FP1-T7", 1 + 10),
        (["F7", "T7", "F7-T7"], "F7-T7", 100),
        (["a", "T8-P8", "T8-P8"], "T8-P8", 10),
        (["a", "Cz-LE", "b"], "CZ", 10),
    ],
)
def test_channels_are_matched_or_derived(names, wanted, value):
    recording = from_array([[1], [10], [100]], 256, names, [wanted])
    assert recording.read(0, 1).tolist() == [[value]]


@pytest.mark.parametrize(
    ("names", "wanted"), [(["F7-A1", "T7-A2"], "F7-T7"), (["F7-T7", "b"], "F7")]
)
def test_a_different_reference_is_not_passed_off(names, wanted):
    with pytest.raises(IctusError, match=f"lacks {wanted}"):
        from_array(np.ones((2, 5)), 256, names, [wanted])


def test_a_channel_wanted_twice_is_refused():
    with pytest.raises(IctusError, match="T7 twice"):
        check_wanted(["T3", "t7"])


@pytest.mark.parametrize(
    ("signal", "rate_hz", "message"),
    [
        (np.ones((5, 2)), 1, "shape"),
        ([[1], [np.nan]], 1, r"nan at \[1, 0\]"),
        ([[1], [2]], 0, "rate"),
    ],
)
def test_a_bad_array_is_refused(signal, rate_hz, message):
    with pytest.raises(IctusError, match=message):
        from_array(signal, rate_hz, None, ["C3", "C4"])
