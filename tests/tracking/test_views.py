"""What a run shows besides its scores, and in which stores."""

import json
import re

import pytest

from ictus.tracking.views.trial import trial_view
from tests.generate import write_edf_corpus
from tests.harness import QUICK, TINY, Project
from tests.system.services import postgres

PASSWORD = "never-stored-0815"


def test_each_corpus_of_a_pool_has_its_metrics_and_the_caveats_are_tags(project):
    for seed, corpus in enumerate(("north", "south")):
        table = write_edf_corpus(project.folder / "eeg" / corpus, seconds=30, seed=seed)
        table = table.rename(table.with_name("seizures.csv"))
        table.write_text(re.sub(r",p(\d+)$", rf",{corpus}\1", table.read_text(), flags=re.M))
    out = project.ok(
        "train name=p dataset=pool dataset.root=eeg split=leave_one_corpus_out model=logistic",
        f"features=band_power dataset.channels=[FP1-F7,F7-T7] {QUICK}",
    ).out
    assert "each corpus is tested on a model that saw neither it nor its people, in 2" in out
    runs, [row] = project.runs("p"), project.rows("p")
    assert set(runs) == {(0, None), (0, "north"), (0, "south")}
    run, trial = runs[0, None].data, project.launch("p").trial(0)
    for corpus in ("north", "south"):
        auroc = pytest.approx(trial.corpora[corpus]["test/auroc"])
        assert run.metrics[f"corpus/{corpus}/test/auroc"] == auroc
        assert runs[0, corpus].data.metrics["test/auroc"] == auroc
    assert "too little seizure-free time" in run.tags["doubt.little-background"]
    assert [tag[6:] for tag in sorted(run.tags) if tag[:6] == "doubt."] == sorted(
        row["doubts"].split()
    )


def in_view(project, name, view):
    """The runs that a saved view lists, in its order, and its state."""
    client = project.client()
    experiment = client.get_experiment_by_name(name)
    state = json.loads(json.loads(experiment.tags[f"mlflow.sharedViewState.{view}"])["state"])
    order = f"{state['orderByKey']} {'ASC' if state['orderByAsc'] else 'DESC'}"
    runs = client.search_runs([experiment.experiment_id], state["searchFilter"], order_by=[order])
    return runs, state


@pytest.fixture(scope="module")
def tied(tmp_path_factory):
    """Two settings that score the same, since they differ only in an event rule."""
    project = Project(tmp_path_factory.mktemp("tied") / "project")
    project.ok(
        f"train -m name=g {TINY} model=logistic split.folds=2 finetune.lr=0.05",
        "search.metric=val/auroc decision.min_duration_s=0,0.001 seed=0,1",
    )
    return project


def test_the_ranking_lists_only_trials_and_puts_a_tied_winner_first(tied):
    runs, state = in_view(tied, "g", "ictus-ranking")
    assert len({run.data.metrics["mean/val/auroc"] for run in runs}) == 1
    assert [run.data.tags["trial"] for run in runs] == ["0", "1", "2", "3"]
    assert runs[0].data.tags["winner"] == "true"
    assert {"tags.`state`", "metrics.`val/auroc`"} <= set(state["selectedColumns"])
    scores = [trial.metrics["val/auroc"] for trial in tied.launch("g").trials()]
    assert [run.data.metrics["val/auroc"] for run in runs] == scores
    headline = tied.client().get_experiment_by_name("g").tags["mlflow.note.content"]
    assert headline.startswith("[Winner: decision.min_duration_s=0, val/auroc ")


def test_the_learning_curves_are_those_of_folds_named_after_their_trials(tied):
    runs, state = in_view(tied, "g", "ictus-curves")
    names = [f"#{trial} fold{fold} (simulated)" for trial in range(4) for fold in range(2)]
    assert sorted(run.info.run_name for run in runs) == names
    charts = [chart["metricKey"] for chart in state["compareRunCharts"]]
    assert charts and all(key in run.data.metrics for run in runs for key in charts)


def test_the_first_chart_of_a_run_is_the_models(tied):
    metrics = tied.runs("g")[0, None].data.metrics
    assert (min(metrics), metrics[min(metrics)]) == (
        "at_a_glance/model_test_auroc",
        metrics["test/auroc"],
    )


def test_a_logged_model_has_a_description_and_the_scores_of_its_run(tied):
    client, run = tied.client(), tied.runs("g")[0, "fold1"]
    model = client.get_logged_model(run.outputs.model_outputs[0].model_id)
    assert "from trial 0, fold fold1 of the ictus launch g" in model.tags["mlflow.note.content"]
    scores = {metric.key: metric.value for metric in model.metrics}
    assert scores["test/auroc"] == run.data.metrics["test/auroc"]
    assert len(client.get_metric_history(run.info.run_id, "test/auroc")) == 1


def test_patients_whose_names_differ_only_in_a_refused_character_keep_their_own_scores(tied):
    launch = tied.launch("g")
    trials = [
        trial.model_copy(update={"units": {name: {"test/f1": 0.5}}})
        for trial, name in zip(launch.trials(), ["bed#1", "bed+1"], strict=False)
    ]
    launch.trials = lambda: trials
    views = [trial_view(launch, trial, {}) for trial in trials]
    assert [key for view in views for key in view.metrics if key.startswith("patient/")] == [
        "patient/bed_x23_1/test/f1",
        "patient/bed_x2b_1/test/f1",
    ]


def test_postgresql_as_the_store(project):
    with postgres(PASSWORD) as port:
        uri = f"postgresql://ictus:{PASSWORD}@127.0.0.1:{port}/postgres"
        project.environment["MLFLOW_TRACKING_URI"] = uri
        assert "MLflow" not in project.ok(f"train -m name=g {TINY} model.dropout=0.1,0.2").err
        runs, client = project.runs("g").values(), project.client()
        assert sorted(run.data.tags["winner"] for run in runs) == ["false", "true"]
        assert all(client.list_artifacts(run.info.run_id, "checkpoints") for run in runs)
        files = (path for path in project.folder.parent.rglob("*") if path.is_file())
        assert [path for path in files if PASSWORD.encode() in path.read_bytes()] == []
        project.ok("delete g --yes")
        assert client.get_experiment_by_name("g").lifecycle_stage == "deleted"
