import numpy as np
import pytest

from ictus.splits.balance import BalanceSettings
from ictus.splits.redraw import Redraw, echoes
from tests.made import recording, windows_of

WINDOWS = windows_of(
    [recording("long", "a", 900, ((100, 200),)), recording("short", "b", 900, ((100, 8),))],
    seconds=4,
    stride=1,
)
ROWS = np.arange(len(WINDOWS.labels) - 300)


def redraw(**settings):
    return Redraw(WINDOWS, ROWS, BalanceSettings(name="redraw", **settings))


def test_each_epoch_has_new_background_at_the_ratio_and_only_from_its_subset():
    first, second = (redraw(ratio=0.5).draw(seed) for seed in (0, 1))
    assert np.bincount(WINDOWS.labels[first]).tolist() == [420, 210]
    assert len(np.intersect1d(first, second)) < len(first) / 2
    assert np.isin(first, ROWS).all()


@pytest.mark.parametrize(("evenness", "share"), [(0, 9 / 210), (1, 0.5)])
def test_evenness_gives_a_short_seizure_the_weight_of_a_long_one(evenness, share):
    rows = redraw(evenness=evenness, windows=8000).draw(0)
    assert WINDOWS.recording[rows[WINDOWS.labels[rows] == 1]].mean() == pytest.approx(
        share, abs=0.03
    )


def test_background_that_holds_part_of_a_seizure_is_never_drawn():
    rows = redraw(windows=50_000).draw(0)
    assert WINDOWS.labels[[96, 97, 98]].tolist() == [0, 0, 1]
    assert (96 in rows, 97 in rows, 98 in rows) == (True, False, True)


def test_hard_windows_replace_other_background():
    sampler = redraw(windows=100, hard=0.2)
    rows = sampler.draw(0, range(500, 500 + sampler.hard_count))
    assert (sampler.hard_count, np.bincount(WINDOWS.labels[rows]).tolist()) == (10, [50, 50])
    assert np.isin(np.arange(500, 510), rows).all()


@pytest.mark.parametrize("echo", [1, 2, 3])
def test_an_echo_keeps_the_epochs_size_and_makes_fewer_windows(echo):
    drawing = redraw(ratio=0.5, windows=900, echo=echo)
    rows = np.sort(drawing.draw(0))
    made, which = echoes(rows, echo)
    assert (drawing.count, len(made)) == (900, 900 // echo)
    assert np.bincount(WINDOWS.labels[rows]).tolist() == [600, 300]
    assert (made[which] == rows).all()
    assert set(np.bincount(which)) == {echo}
