import csv
import json
import shutil

import pytest

from tests.generate import write_edf_corpus, write_events
from tests.harness import Project

OURS = (
    "train name=ours dataset=folder dataset.root=eeg dataset.annotations=annotations.csv "
    "model=logistic features=spectrum finetune.epochs=3 figures=false split=by_patient "
    "split.test=0.5 metrics.mcc._target_=sklearn.metrics.matthews_corrcoef"
)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("import") / "project")
    write_edf_corpus(project.folder / "eeg", patients=4, recordings=2, seconds=200, channels=2)
    project.ok(OURS)
    project.ok("import again multirun/ours/predictions --like ours")
    return project


@pytest.fixture
def tested(project):
    return sorted(path.stem for path in project.folder.glob("multirun/ours/predictions/*.tsv"))


def test_a_launchs_own_predictions_score_as_it_did(project):
    ours, again = (project.launch(name).result() for name in ("ours", "again"))
    assert ours.metrics["test/seizures_caught"] > 0
    assert {"test/event_f1", "test/f1", "test/mcc", "test/flagged_share"} < again.metrics.keys()
    assert not {"test/auroc", "test/auprc", "val/f1"} & again.metrics.keys()
    assert again.units.keys() == {p for p, metrics in ours.units.items() if "test/f1" in metrics}
    for name in again.metrics.keys() - {"test/detection_delay_s"}:
        assert again.metrics[name] == pytest.approx(ours.metrics[name])


def test_it_shows_in_mlflow_status_compare_and_the_report(project):
    f1 = project.launch("again").result().metrics["test/event_f1"]
    run = project.runs("again")[0, None].data
    assert (run.metrics["test/event_f1"], run.tags["imported_like"]) == (f1, "ours")
    assert not [key for key in run.params if key.startswith(("model", "finetune"))]
    assert float(project.rows("again")[0]["test/event_f1"]) == f1
    status = project.ok("status again").out
    assert "imported" in status
    assert "nan" not in status
    (pair,) = json.loads(project.ok("compare ours again --metric event_f1 --json").out)["pairs"]
    assert pair["mean"] == 0
    project.ok("report again")
    page = (project.folder / "multirun/again/report.html").read_text()
    assert "made outside ictus" in page
    assert "logistic" not in page


def test_missing_extra_and_oddly_saved_files_are_accounted_for(project, tested):
    with (project.folder / "eeg/annotations.csv").open() as file:
        onsets = {row["file"][4:-4]: float(row["onset"]) for row in csv.DictReader(file)}
    folder, (first, second, third, absent) = project.folder / "odd", tested
    write_events(folder / f"deep/{first.upper()}_events.TSV", [(onsets[first] + 2.5, 230)], 200)
    text = f"onset;duration;eventType\r\n{onsets[second] + 3.5:.1f};2,0;sz\r\n".replace(".", ",")
    (folder / f"{second}.tsv").write_bytes(text.encode("utf-16"))
    (folder / f"{third}.tsv").write_text("")
    write_events(folder / f"{min(onsets.keys() - set(tested))}.tsv", [(1, 2)], 200)
    write_events(folder / "stray.tsv", [(1, 2)], 200)
    out = project.ok("import odd odd --like ours").out
    for said in (f"no detection: {absent}", "does not test", "stray.tsv", "is empty", "end is not"):
        assert said in out
    metrics = project.launch("odd").result().metrics
    assert (metrics["test/seizures"], metrics["test/seizures_caught"]) == (4, 2)
    assert metrics["test/detection_delay_s"] == pytest.approx(3)
    assert "other results" in project.refused("import again odd --like ours")


def test_a_bad_import_writes_nothing(project, tested):
    folder = project.folder / "bad"
    write_events(folder / "other.tsv", [], 200)
    assert tested[0] in project.refused("import bad bad --like ours")
    write_events(folder / f"{tested[0]}.tsv", [(5000, 5010)], 200)
    assert "line 2" in project.refused("import bad bad --like ours")
    shutil.copy(folder / f"{tested[0]}.tsv", folder / f"{tested[0]}_events.tsv")
    assert "both hold" in project.refused("import bad bad --like ours")
    assert not (project.folder / "multirun/bad").exists()
    assert "already a launch" in project.refused(
        "import ours multirun/ours/predictions --like ours"
    )


@pytest.mark.parametrize(
    "command",
    [
        "resume again",
        "predict again eeg/p01/p01_01.edf",
        "evaluate again dataset=simulated",
        "figures again",
        OURS.replace("ours", "again"),
    ],
)
def test_what_needs_a_model_refuses_it(project, command):
    assert "imported from TSV files" in project.refused(command)
