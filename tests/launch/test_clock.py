"""The time that a launch has had, and the time that it needs."""

import pytest

from ictus.api.session import Session
from ictus.launch import clock
from ictus.launch.status import left_text
from ictus.trial.record import Trial
from tests.harness import TINY_DATA


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Of 20 trials, 8 took 400 s; then, a night later, half of 4 more took 100 s."""
    monkeypatch.chdir(tmp_path)
    launch = Session.begin("sweep", TINY_DATA.split(), None, trust=False).launch
    now = {"s": 0.0}
    monkeypatch.setattr(clock.time, "monotonic", lambda: now["s"])
    for numbers, done, seconds, state in (
        (range(8), 8, 400, "complete"),
        (range(8, 12), 2, 100, "running"),
    ):
        now["s"] += 36_000
        with clock.Clock(launch.folder).working(numbers[0], iter([0, done]).__next__):
            now["s"] += seconds
        for number in numbers:
            launch.save_trial(Trial(number=number, state=state))
    return launch


def test_the_pause_between_starts_does_not_count(launch):
    assert clock.spent_s(launch.folder) == 500
    assert (left_text(launch, 1), clock.time_left_s(launch, 4)) == ("about 8 min", 125)


@pytest.mark.parametrize(("limit_s", "left_s"), [(800, 300), (450, 100)])
def test_a_time_limit_shortens_it_but_trials_in_hand_go_on(launch, limit_s, left_s):
    launch.plan.base["search"]["timeout_s"] = limit_s
    assert clock.time_left_s(launch, 1) == left_s
    assert clock.is_out_of_time(launch) == (limit_s < 500)
