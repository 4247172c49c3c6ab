"""Cut a write short after each of its transactions, on a real store. Nothing arrives twice."""

import itertools
from contextlib import contextmanager, suppress

import pytest
from sqlalchemy import Engine, event

from ictus.tracking.store import Store
from ictus.tracking.sync.messages import SyncRequest, TrialUpdate
from ictus.tracking.sync.runs import all_runs
from ictus.tracking.sync.tracker import Tracker
from ictus.tracking.views.types import ExperimentView, RunView, fold_key, trial_key


class Killed(BaseException):
    pass


@contextmanager
def killed_at_commit(nth):
    commits = itertools.count(1)

    def count(_):
        if next(commits) == nth:
            raise Killed

    event.listen(Engine, "commit", count)
    try:
        with suppress(Killed):
            yield
    finally:
        event.remove(Engine, "commit", count)


@pytest.fixture
def store(tmp_path):
    return Store.of(tmp_path)


def request(store, number, epochs, status="RUNNING", name="trial"):
    """A trial whose one fold has trained for so many epochs. With none, it shows no fold."""
    key, tags = trial_key("abc", number), {"state": status}
    view = RunView(key, name, status, 1.0, 2.0, {"a": "1"}, tags | {"trial": str(number)})
    if epochs:
        fold = RunView(fold_key(key, "f"), "fold", status, 1.0, 2.0, tags=tags | {"fold": "f"})
        fold.curves = {"loss": [(step, 1 / step) for step in range(1, epochs + 1)]}
        view.children.append(fold)
    (record := store.project / "record").touch()
    state, labels = store.project / f"{number}.json", {run.key: [] for run in view.with_children()}
    update = TrialUpdate(key, state, f"{epochs} {status}", record, b"", view, labels)
    return SyncRequest(store, store.project, ExperimentView("abc", "x", "", {}), update)


def test_a_resume_that_shows_less_than_was_sent_doubles_no_run_and_no_point(store):
    client = store.connect()
    for number in itertools.count():
        tracker, finished = Tracker(), False
        tracker.send(request(store, number, 0))
        with killed_at_commit(number + 1):
            tracker.send(request(store, number, 3, name="renamed"))
            finished = True
        tracker = Tracker()
        for epochs, status in ((0, "RUNNING"), (2, "RUNNING"), (5, "FINISHED")):
            result = tracker.send(request(store, number, epochs, status, "last"))
            assert result.delivered, result
        if finished:
            break
    assert number > 4
    runs = list(all_runs(client, result.experiment.partition("@")[0]))
    found = sorted((run.info.run_name, run.info.status, run.info.end_time) for run in runs)
    assert found == sorted([("fold", "FINISHED", 3000), ("last", "FINISHED", 3000)] * (number + 1))
    for run in (run for run in runs if run.info.run_name == "fold"):
        steps = [point.step for point in client.get_metric_history(run.info.run_id, "loss")]
        assert sorted(steps) == [1, 2, 3, 4, 5]
