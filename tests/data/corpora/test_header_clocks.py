from datetime import datetime

import pytest


@pytest.mark.parametrize(
    ("starts", "trusted"),
    [
        (["2016-01-01 19:39", "2016-01-01 02:18"], False),
        (["2017-01-01 19:39", "2016-01-01 02:18"], False),
        (["2021-03-14 09:01", "2021-03-14 09:00"], False),
        (["2021-03-14 09:02", "2021-03-14 09:00"], True),
        (["2021-03-14 09:01:57", "2021-03-14 09:00"], True),
        (["2021-01-01 00:30", "2020-12-31 23:00"], True),
    ],
)
def test_a_clock_orders_files_only_if_it_can_be_true(add, load, tmp_path, starts, trusted):
    for number, start in enumerate(starts, 1):
        add(f"PN00/PN00-{number}.edf", start=datetime.fromisoformat(start))
    corpus = load("folder", tmp_path)
    assert [r.name[-1] for r in corpus.recordings] == (["2", "1"] if trusted else ["1", "2"])
    assert all((r.start_s is not None) == trusted for r in corpus.recordings)
    assert any("clock does not set the order" in line for line in corpus.warnings) != trusted
    assert load("folder", tmp_path, strict=False).recordings[0].name == "PN00-2"


def test_one_day_for_a_whole_cohort_is_a_placeholder(add, load, tmp_path):
    for patient in "abc":
        for number, hour in ((1, 20), (2, 3)):
            add(f"{patient}/{number}.edf", seconds=5, start=datetime(2020, 6, 15, hour))
    assert [r.name for r in load("folder", tmp_path).recordings][:2] == ["a_1", "a_2"]
