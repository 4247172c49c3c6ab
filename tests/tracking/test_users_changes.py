"""What the user does in MLflow, or to a launch folder, stands. All on a real store."""

import shutil
import signal

import pytest
from mlflow.entities import ViewType

from tests.harness import TINY, Project, Trap, wait_for

SEARCH = f"sweep name=s {TINY} search.trials=3 search.pruner=none"
NOTE = "mlflow.note.content"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("original") / "project")
    project.ok(SEARCH)
    return project


@pytest.fixture
def copy(original, project):
    shutil.copytree(original.folder, project.folder, dirs_exist_ok=True)
    return project


def runs(project, view=ViewType.ACTIVE_ONLY):
    """By the name of their experiment, in the order of their trials."""
    client = project.client()
    found = {
        experiment.name: client.search_runs([experiment.experiment_id], run_view_type=view)
        for experiment in client.search_experiments(ViewType.ALL)
    }
    return {name: sorted(runs, key=trial_of) for name, runs in found.items() if runs}


def trial_of(run):
    return int(run.data.tags["trial"])


def assert_whole(project, found, numbers):
    assert list(map(trial_of, found)) == list(numbers)
    winners = [run for run in found if run.data.tags["winner"] == "true"]
    assert list(map(trial_of, winners)) == project.launch("s").result().winners
    assert [run for run in found if run.info.run_name.startswith("★")] == winners


def test_a_deleted_run_stays_deleted_and_a_renamed_one_keeps_its_name(copy):
    client, before = copy.client(), runs(copy)["s"]
    gone, renamed = (run for run in before if run.data.tags["winner"] == "false")
    client.delete_run(gone.info.run_id)
    client.update_run(renamed.info.run_id, name="mine")
    for run in (gone, renamed):  # as after a kill, which makes ictus send them again
        path = copy.launch("s").sync_state_path(trial_of(run))
        path.write_text(path.read_text().replace('"version": "', '"version": "old'))
    assert "Warning" not in copy.ok("resume s search.trials=5").err
    after = runs(copy)["s"]
    assert_whole(copy, after, (n for n in range(5) if n != trial_of(gone)))
    assert "mine" in [run.info.run_name for run in after]
    assert len(runs(copy, ViewType.ALL)["s"]) == 5


def test_a_renamed_experiment_gets_the_new_runs_and_keeps_its_description(copy):
    client = copy.client()
    experiment = client.get_experiment_by_name("s")
    assert f"Winner: trial {copy.launch('s').result().winners[0]}, " in experiment.tags[NOTE]
    assert "A search of 3 trials on simulated" in experiment.tags[NOTE]
    client.rename_experiment(experiment.experiment_id, "chapter 3")
    client.set_experiment_tag(experiment.experiment_id, NOTE, "my notes")
    shutil.rmtree(copy.folder / "multirun/s/tracking")  # the launch's id alone is enough
    copy.ok("resume s search.trials=5")
    found = runs(copy, ViewType.ALL)
    assert list(found) == ["chapter 3"]
    assert_whole(copy, found["chapter 3"], range(5))
    assert client.get_experiment(experiment.experiment_id).tags[NOTE] == "my notes"


def test_a_deleted_experiment_stays_deleted_until_the_user_restores_it(copy):
    client = copy.client()
    client.delete_experiment(id_ := client.get_experiment_by_name("s").experiment_id)
    assert copy.ok("resume s search.trials=5").err.count("was deleted, and stays so") == 1
    assert (runs(copy), len(copy.rows("s"))) == ({}, 5)
    client.restore_experiment(id_)
    copy.ok("resume s")
    assert_whole(copy, runs(copy, ViewType.ALL)["s"], range(5))


def test_a_name_used_again_gets_an_experiment_of_its_own(copy):
    before = [run.info.run_id for run in runs(copy)["s"]]
    shutil.rmtree(copy.folder / "multirun/s")
    copy.ok(SEARCH)
    found = runs(copy)
    assert_whole(copy, found.pop("s"), range(3))
    assert {name: [run.info.run_id for run in runs] for name, runs in found.items()} == {
        "s (earlier, 1)": before
    }


def test_delete_asks_and_frees_the_name_from_any_sub_folder(copy):
    (copy.folder / "notes").mkdir()
    below = Project(copy.folder / "notes")
    assert "finished" in below.ok("status").out
    assert "Nothing was deleted" in below.refused("delete s")
    assert list(runs(copy)) == ["s"]
    below.ok("delete s --yes")
    assert not list((copy.folder / "multirun").iterdir())
    assert copy.client().get_experiment_by_name("s").lifecycle_stage == "deleted"
    # To give up its name, it has to leave the bin for a moment. This kill comes in that moment.
    assert copy.start(SEARCH, before=_die_after_renaming).wait().code == -signal.SIGKILL
    below.ok("resume s")
    found = runs(copy)
    assert list(found) == ["s"]
    assert_whole(copy, found["s"], range(3))
    assert not list(below.folder.iterdir())


def _die_after_renaming():
    from mlflow import MlflowClient

    MlflowClient.delete_experiment = lambda *_: signal.raise_signal(signal.SIGKILL)


def test_delete_refuses_a_running_launch(copy):
    run = copy.start("resume s search.trials=4", before=Trap("rounds/", 1, signal.SIGSTOP).arm)
    try:
        wait_for(lambda: list(copy.folder.glob("multirun/s/workers/*.json")))
        assert "is running" in copy.refused("delete s --yes")
    finally:
        run.kill()
    assert list(runs(copy)) == ["s"]
    assert copy.launch("s").trials()


def test_an_experiment_that_the_user_made_is_not_deleted_with_the_launch(project):
    client = project.client()
    used, empty = client.create_experiment("used"), client.create_experiment("empty")
    client.create_run(used, tags={"trial": "7"})
    for name in ("used", "empty"):
        project.ok(f"train name={name} {TINY} model=logistic")
    assert len(client.search_runs([used])) == len(client.search_runs([empty])) == 1
    for name in ("used", "empty"):
        project.ok(f"delete {name} --yes")
    assert {one.name for one in client.search_experiments()} == {"Default", "used", "empty"}
    assert [trial_of(run) for run in client.search_runs([used, empty])] == [7]
