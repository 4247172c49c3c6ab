"""What a run shows besides its scores, and in which stores."""

import re

import pytest

from tests.generate import write_edf_corpus
from tests.harness import QUICK, TINY
from tests.system.services import postgres

PASSWORD = "never-stored-0815"


def test_each_corpus_of_a_pool_has_its_figures_and_the_doubts_are_tags(project):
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
