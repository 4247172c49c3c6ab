"""The places where a researcher with an idea and a paper to write could be misled or stopped."""

import csv
import json
import shutil
import statistics
from pathlib import Path

import pytest

from tests.harness import TINY
from tests.user_code.pages import edit, write_files, write_ward

GATED = "--config-dir my_conf model=gated figures=false finetune.epochs=2"
READER = "dataset=custom dataset._target_=my_parts.read"
WARD = f"{GATED} {READER} dataset.root=ward"


@pytest.fixture
def project(project):
    project.environment["PYTHONDONTWRITEBYTECODE"] = "1"
    write_files(project.folder)
    return project


def table(project, name):
    with (project.folder / f"multirun/a/report/{name}.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_grid_of_seeds_reports_their_mean_and_not_the_luckiest(project):
    output = project.ok(f"train -m name=a seed=0,1,2,3 {TINY} finetune.lr=0.001").out
    rows, launch = project.rows("a"), project.launch("a")
    validated = [float(row[launch.plan.metric]) for row in rows]
    assert (
        launch.result().metrics[launch.plan.metric] == statistics.fmean(validated) < max(validated)
    )
    assert [row["seed"] for row in rows if row["winner"] == "True"] == ["0"]
    tested = [trial.metrics["test/auprc"] for trial in launch.trials()]
    mean, spread = statistics.fmean(tested), statistics.stdev(tested)
    assert f"{mean:.3f} ± {spread:.3f}" in output
    project.ok("report a")
    shown = {row["metric"]: row["value"] for row in table(project, "metrics")}["test/auprc"]
    assert list(map(float, shown.split(" ± "))) == pytest.approx([mean, spread], abs=1e-3)


def test_a_search_over_seeds_runs_and_points_to_repeats(project):
    assert "repeats=N" in project.ok(f"sweep name=a seed=0,1 search.trials=2 {TINY}").err
    assert [row["state"] for row in project.rows("a")] == ["complete"] * 2


def test_two_test_patients_get_their_own_scores_and_no_interval(project):
    project.ok(f"train name=a {TINY} dataset.cohort_size=6 split=by_patient split.test=0.33")
    project.ok("report a")
    units = project.launch("a").trial(0).units
    tested = {name: own["test/auroc"] for name, own in units.items() if "test/auroc" in own}
    assert len(tested) == 2
    shown = {row["patient"]: float(row["test/auroc"]) for row in table(project, "units")}
    assert shown == pytest.approx(tested, abs=1e-4)
    assert {row["95% interval"] for row in table(project, "metrics")} == {""}


def test_an_edited_class_brings_back_no_old_result_and_runs_no_old_weights_unannounced(project):
    project.ok(f"train name=a {WARD}")
    project.ok(f"train {WARD}")
    predictions = ("predict a night.edf", "predict multirun/a/detector.safetensors night.edf")
    edit(project.folder / "my_net.py", "# batch", "# the batch")
    assert "changed" not in project.ok(predictions[0]).err

    edit(project.folder / "my_net.py", "x.flatten(1)", "x.flatten(1).abs()")
    assert "my_net: class Gated changed" in project.refused(f"train name=a {WARD}")
    for command in predictions:
        assert "my_net: class Gated changed" in project.ok(command).err
    project.ok(f"train {WARD}")
    unnamed = [path.parent.name for path in project.folder.glob("multirun/??*/results.csv")]
    one, other = (project.fingerprint(name)["weights"] for name in unnamed)
    assert one.keys() == other.keys()
    assert one != other


def test_namesakes_in_another_corpus_are_a_question_and_the_same_recording_is_a_leak(project):
    people = ("sub-01", "sub-02", "sub-03", "sub-04")
    write_ward(project.folder / "ours", people)
    write_ward(project.folder / "theirs", people, seed=10)
    write_ward(project.folder / "renamed", ("w", "x", "y", "z"))
    project.ok(f"train name=a {GATED} {READER} dataset.root=ours split=by_patient")
    output = project.ok(f"evaluate a {READER} dataset.root=theirs").out
    assert "Are they the same people?" in output
    assert "leak" not in output.lower()
    assert json.loads(project.ok(f"evaluate a --json {READER} dataset.root=renamed").out)["leak"]


@pytest.mark.parametrize("name", ["Lazy", "Pair", "LikeBraindecode"])
def test_lazy_layers_tuples_and_braindecodes_constructor_are_taken(name, project):
    shutil.copy(Path(__file__).with_name("nets.py"), project.folder)
    (project.folder / "my_conf/model/gated.yaml").write_text(
        f"_target_: nets.{name}\nper_channel: false\n"
    )
    project.ok(f"train name=a {WARD} finetune.epochs=10 batch_size=16 features=spectrum")
    assert float(project.rows("a")[0]["test/auroc"]) > 0.9
    assert "\tsz\t" in project.ok("predict multirun/a/detector.safetensors night.edf").out


def test_a_shape_error_names_its_line_and_debug_gives_the_traceback(project):
    edit(project.folder / "my_net.py", "2 * width)", "4 * width)")
    message = project.refused(f"train {WARD}")
    assert "my_net.py, line 11, in forward" in message
    assert "of shape (3, 1, 128)" in message
    run = project.start(f"train --debug {WARD}").wait()
    assert run.code == 1
    assert "Traceback" in run.err
    assert 'my_net.py", line 11, in forward' in run.err
