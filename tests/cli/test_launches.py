"""Single runs, grids and searches, as a user meets them."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.generate import write_edf_corpus, write_kaggle
from tests.harness import QUICK, TINY, Project

METRICS = [
    "accuracy",
    "f1",
    "balanced_accuracy",
    "sensitivity",
    "specificity",
    "precision",
    "auroc",
]


def test_a_search_prunes_and_tests_only_its_winner(swept):
    rows = swept.rows("s")
    assert [row["trial"] for row in rows] == list(map(str, range(12)))
    assert {row["state"] for row in rows} == {"complete", "pruned"}
    (winner,) = [row for row in rows if row["winner"] == "True"]
    assert [row for row in rows if row["test/f1"]] == [winner]
    assert float(winner["val/f1"]) == max(float(row["val/f1"]) for row in rows if row["val/f1"])
    assert all(winner[f"{subset}/{name}"] for subset in ("val", "test") for name in METRICS)
    assert len({row["model.dropout"] for row in rows}) == 12
    assert "(simulated)" in swept.output.out
    device, *progress = swept.output.err.splitlines()
    assert device.startswith("Device: ")
    assert all(" trials " in line for line in progress)  # no library chatter


def test_mlflow_holds_each_trial_once_and_whole(swept):
    runs, client = swept.runs("s"), swept.client()
    assert len(runs) == 12
    for row in swept.rows("s"):
        run = runs[int(row["trial"]), None]
        assert run.info.run_id == row["run_id"]
        assert run.info.status == {"complete": "FINISHED", "pruned": "KILLED"}[row["state"]]
        assert run.data.params["model.hidden_sizes.0"] == row["model.hidden_sizes.0"]
        assert (run.data.tags["winner"], run.data.tags.get("cause", "")) == (
            row["winner"].lower(),
            row["cause"],
        )
        assert run.inputs.dataset_inputs[0].dataset.digest == run.data.tags["data_fingerprint"]
        artifacts = {a.path for a in client.list_artifacts(run.info.run_id)}
        assert ("checkpoints" in artifacts, "config.yaml" in artifacts) == (
            row["state"] == "complete",
            True,
        )
        assert (
            ("figures" in artifacts) == ("test/f1" in run.data.metrics) == (row["winner"] == "True")
        )
        steps = sorted(
            m.step for m in client.get_metric_history(run.info.run_id, "finetune/val_loss")
        )
        assert steps == list(range(1, len(steps) + 1))
        assert (len(steps) == 10) == (row["state"] == "complete")


def test_a_launch_extends_refuses_other_changes_and_survives_a_move(swept, project):
    shutil.copytree(swept.folder, project.folder, dirs_exist_ok=True)
    assert "finetune.epochs: 10 → 3" in project.refused("resume s finetune.epochs=3")
    assert "can only grow" in project.refused("resume s search.trials=2")
    assert "seed: 0 → 1" in project.refused(f"train name=one {TINY} seed=1")
    project.ok(f"train name=one {TINY} checkpoint.seconds=5")
    assert project.rows("one") == swept.rows("one")
    project.ok("resume s search.trials=14 figures=false")
    rows = project.rows("s")
    assert [r["run_id"] for r in rows[:12]] == [r["run_id"] for r in swept.rows("s")]
    assert len({row["model.dropout"] for row in rows}) == len(project.runs("s")) == 14
    assert sum(bool(row["test/f1"]) for row in rows) == 1
    for run in project.runs("s").values():
        assert run.info.artifact_uri.startswith(project.folder.as_uri())
        assert project.client().list_artifacts(run.info.run_id)
    (project.folder / "mlflow.db").unlink()  # MLflow is only a view
    project.ok("resume one")
    assert project.rows("one")[0]["run_id"] != swept.rows("one")[0]["run_id"]
    assert "finished  14/14" in project.ok("status").out


def test_a_grid_tests_every_row_shares_stages_and_outlives_a_failure(project):
    run = project.ok(
        f"train -m name=g {TINY} split=random_windows finetune.lr=0.01,1e30 decision.tau=1,2"
    )
    rows = project.rows("g")
    assert [(row["state"], bool(row["test/f1"])) for row in rows] == [("complete", True)] * 2 + [
        ("failed", False)
    ] * 2
    assert "NaN" in rows[2]["cause"]
    stages = project.launch("g").stages
    assert (len(stages.keys("pretrain")), len(stages.keys("finetune"))) == (2, 2)
    assert "Leaky" in run.out
    assert all(row["caveats"] == "simulated leaky" for row in rows)
    assert [run.info.status for _, run in sorted(project.runs("g").items())] == ["FINISHED"] * 2 + [
        "FAILED"
    ] * 2
    assert all(run.data.tags["leaky"] == "true" for run in project.runs("g").values())


def test_a_search_over_decisions_trains_once(project):
    project.ok(f"sweep name=d {TINY} search=decision search.trials=10 pack=4")
    assert len(project.launch("d").stages.keys("finetune")) == 1
    assert len({row["val/f1"] for row in project.rows("d")}) > 1


def test_a_nested_search_has_one_study_and_one_winner_a_fold(project):
    import ictus

    nested = "search.nested=true decision.ensemble=true"
    run = project.ok(f"sweep name=n {TINY} split.folds=2 search.trials=2 {nested}")
    assert "optimistic" not in run.out
    rows = project.rows("n")
    assert [row["fold"] for row in rows if row["winner"] == "True"] == ["fold0", "fold1"]
    assert len(rows) == len(project.launch("n").result().units) == 4
    assert len(ictus.load_detector(project.folder / "multirun/n").members) == 2


def test_nothing_that_is_fitted_depends_on_the_test_data(project, monkeypatch):
    """With the test windows replaced by rubbish, every stored number on the way stays the same."""
    import ictus
    from ictus.features.store import FeatureStore
    from ictus.trial.data.preparation import DataPreparer

    monkeypatch.chdir(project.folder)
    words = f"{TINY} balance=undersample head=logistic".split()
    words += ["decision.threshold=auto", "decision.smoothing=auto"]
    clean = ictus.train("name=clean", words)
    tested = (
        DataPreparer(project.folder)
        .prepare(project.launch("clean").config())
        .split.folds[0]
        .test.rows
    )
    read = FeatureStore.read
    monkeypatch.setattr(
        FeatureStore,
        "read",
        lambda self, rows: read(self, rows) + np.float32(9) * np.isin(rows, tested)[:, None, None],
    )
    dirty = ictus.train("name=dirty", words)
    assert clean.metrics["test/auroc"] != dirty.metrics["test/auroc"]
    assert clean.table.filter(like="val/").equals(dirty.table.filter(like="val/"))
    assert project.fingerprint("clean")["weights"] == project.fingerprint("dirty")["weights"]
    assert (
        project.launch("clean").trial(0).folds[0].rule
        == project.launch("dirty").trial(0).folds[0].rule
    )


def test_a_subset_too_large_for_memory_streams_in_blocks(project, monkeypatch):
    import ictus

    monkeypatch.chdir(project.folder)
    monkeypatch.setattr("ictus.trial.data.inputs.BLOCK_BYTES", 20_000)
    results = ictus.train(f"name=big {TINY} finetune.epochs=6 batch_size=16".split())
    assert results.metrics["val/auroc"] > 0.7


def test_moved_data_is_accepted_and_changed_data_is_not(project):
    table = write_edf_corpus(project.folder / "eeg", seconds=30)
    project.ok(
        f"train name=e dataset=edf dataset.root=eeg dataset.annotations={table.name} {QUICK}"
    )
    (project.folder / "eeg").rename(project.folder / "moved")
    assert "eeg" in project.refused("resume e")
    project.ok("resume e dataset.root=moved")
    edf = next((project.folder / "moved").glob("*/*.edf"))
    edf.write_bytes(edf.read_bytes()[:-2] + b"\x01\x02")
    assert "has changed" in project.refused("resume e")


def test_kaggle_clips_are_scored_whole_and_give_a_submission(project):
    write_kaggle(project.folder / "dogs", hours=5)
    project.ok("train name=k experiment=vega/cnn dataset.root=dogs window.seconds=4 figures=false")
    assert [fold.patient for fold in project.launch("k").trial(0).folds] == ["Dog_1", "Dog_2"]
    assert float(project.rows("k")[0]["test/auroc"]) > 0.9
    lines = (project.folder / "multirun/k/submission.csv").read_text().splitlines()
    assert (lines[0], len(lines)) == ("clip,preictal", 5)
    assert lines[1].startswith("Dog_1_test_segment_0001.mat,")


def test_hydras_flags_work(project):
    (mine := project.folder / "mine" / "experiment").mkdir(parents=True)
    (mine / "wide.yaml").write_text("# @package _global_\nmodel:\n  hidden_sizes: [777]\n")
    assert "- 777" in project.ok("train --config-dir mine experiment=wide --cfg job").out
    assert "nguyen2018/a1" in project.ok("sweep --help").out
    assert "complete -o" in project.ok("-sc install=bash").out
    assert project.ok("-sc query=bash", COMP_LINE="ictus train corruption=ga").out.split() == [
        "corruption=gaussian"
    ]
    assert project.ok("-sc query=bash", COMP_LINE="ictus sw").out.split() == ["sweep"]
    assert not (project.folder / "multirun").exists()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ictus", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "ictus.cli.main" in imported
    assert not imported & {"torch", "numpy", "mlflow", "hydra", "optuna", "pydantic"}


@pytest.mark.parametrize(
    ("data", "words"),
    [("bids-example", "dataset=bids split=leave_one_patient_out"), ("bonn", "dataset=bonn")],
)
def test_real_recordings_are_learned(real_data, tmp_path, data, words):
    project = Project(tmp_path / "p")
    project.ok(f"train name=r {words} dataset.root={real_data / data} features=spectrum {QUICK}")
    assert float(project.rows("r")[0]["test/auroc"]) > 0.7


def test_a_grid_over_seeds_reports_their_mean(project):
    run = project.ok(f"train -m name=g {TINY} seed=0,1,2")
    rows, result = project.rows("g"), project.launch("g").result()
    scores = [float(row["test/auprc"]) for row in rows]
    assert result.winners == [0]
    assert f"{np.mean(scores):.3f} ± {np.std(scores, ddof=1):.3f}" in run.out
    mean = np.mean([float(row["val/balanced_accuracy"]) for row in rows])
    assert [float(row["mean/val/balanced_accuracy"]) for row in rows] == pytest.approx([mean] * 3)
    assert f"{mean:.4f} ± " in project.ok("status").out
    first = project.runs("g")[0, None].data
    assert first.tags["winner"] == "true"
    assert first.metrics["mean/val/balanced_accuracy"] == pytest.approx(mean)
