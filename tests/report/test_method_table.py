"""`ictus compare` and `ictus.compare` on launches that differ in channels, windows and labels."""

import csv
import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ictus
from ictus.cli.main import main
from ictus.launch.folder import Launch
from ictus.report.comparison.scores import compare_methods
from ictus.report.figures.paired_scores import paired_scores
from ictus.report.stats.paired_tests import holm
from tests.generate import CHBMIT_CHANNELS, eeg, write_edf
from tests.harness import Project
from tests.report.pdf import compile_pdf

ODD = "a_b&c#1%τ"
PATIENTS = [f"p{number}" for number in range(6)]
BASE = (
    "dataset=edf dataset.root=eeg split=by_patient split.folds=2 model=logistic "
    "features=band_power features.bands_hz=[0,4,8,32] finetune.epochs=2 figures=false"
)


@pytest.fixture(scope="module")
def launches(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("table") / "project")
    for number, name in enumerate(PATIENTS):
        # Each mark begins before its burst, so that no method is perfect.
        signal, marks = eeg(3, 40, 64, [(20, 10)], seed=number), [(19 - number, 11, "seizure")]
        path = project.folder / "eeg" / f"{name}.edf"
        write_edf(path, signal, CHBMIT_CHANNELS[:3], 64, annotations=marks, patient=name)
    project.ok(f"train name=ours {BASE} finetune.lr=0.1 repeats=2")
    project.ok(f"train name={ODD} {BASE} dataset.channels=[F7-T7] features.bands_hz=[0,8,32]")
    project.ok(f"train name=longer {BASE} window.seconds=2")
    project.ok("import published multirun/longer/predictions --like ours")
    return project


@pytest.fixture
def run(launches, monkeypatch, capsys):
    """Run `ictus compare` in this process, and return its output or its error."""
    monkeypatch.chdir(launches.folder)

    def compare(words, code=0):
        assert main(["compare", *words.split()]) == code
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return compare


def by_patient(launches, name, metric):
    units = launches.launch(name).result().units
    return np.array([units[patient][metric] for patient in PATIENTS])


def test_launches_on_other_channels_are_paired_and_agree_with_scipy(launches, run):
    table = ictus.compare("ours", ODD, metric=["test/auprc", "f1"])
    ours, other = (by_patient(launches, name, "test/auprc") for name in ("ours", ODD))
    assert (ours != other).any()
    row = table.loc[ODD]
    assert row["test/auprc"] == launches.launch(ODD).result().metrics["test/auprc"]
    assert row["test/auprc_spread"] == pytest.approx(other.std(ddof=1))
    assert row["test/auprc_difference"] == pytest.approx((other - ours).mean())
    assert row["test/auprc_t_p"] == pytest.approx(stats.ttest_rel(other, ours).pvalue)
    assert row["test/auprc_wilcoxon_p"] == pytest.approx(stats.wilcoxon(other, ours).pvalue)
    assert row["test/auprc_low"] < row["test/auprc"] < row["test/auprc_high"]
    assert table["test/auprc_best"].idxmax() == table["test/auprc"].idxmax()
    assert table["seeds"].tolist() == [2, 1]
    printed = pd.read_csv(io.StringIO(run(f"ours {ODD} --metric auprc,f1 --format csv")))
    numbers = table.select_dtypes("number")
    np.testing.assert_allclose(printed[numbers.columns], numbers)


def test_p_values_are_corrected_for_the_methods_that_meet_the_first(launches, run):
    names = ["ours", ODD, "longer", "published"]
    table = ictus.compare(*names, metric="flagged_share")
    first, *others = (by_patient(launches, name, "test/flagged_share") for name in names)
    expected = holm([stats.ttest_rel(other, first).pvalue for other in others])
    assert table["test/flagged_share_t_p"].tolist()[1:] == pytest.approx(expected)
    assert table["test/flagged_share_best"].idxmax() == table["test/flagged_share"].idxmin()


def test_on_other_windows_only_event_metrics_are_compared(run):
    assert json.loads(run("ours longer --json"))["metric"] == "test/event_f1"
    assert "--metric test/event_f1" in run("ours longer --metric auprc", code=1)
    table = ictus.compare("ours", ODD, "longer", metric="auprc,event_f1")
    assert table["test/auprc_pairs"].tolist() == [0, 6, 0]
    assert table["test/event_f1_pairs"].tolist() == [0, 6, 6]
    assert table.loc["longer", "test/auprc_caveats"] == "not-paired-with-first"


def test_an_imported_method_has_a_dash_where_it_has_no_scores(run):
    lines = run("ours published --metric auprc,event_f1 --format markdown").splitlines()
    assert lines[3].startswith("| published | – |")
    assert "The delays of published end" in run(
        "ours published --metric detection_delay_s --format markdown"
    )
    assert "There is no test/auprc for published" in run("ours published --metric auprc", code=1)


def test_caveats_about_events_stay_off_window_metrics(run):
    row = next(csv.DictReader(io.StringIO(run(f"ours {ODD} --metric auprc,event_f1 --format csv"))))
    assert row["test/auprc_caveats"] == ""
    assert "little-background" in row["test/event_f1_caveats"]
    assert "seizure-free" not in run(f"ours {ODD} --metric auprc --format latex")


def test_the_latex_compiles_and_marks_the_best(run, tmp_path):
    narrow = run(f"ours {ODD} --metric auprc --format latex --spread interval")
    best = ictus.compare("ours", ODD, metric="auprc")["test/auprc"].max()
    assert narrow.count(r"\textbf") == 1
    assert rf"\textbf{{{best:.3f} " in narrow
    metrics = "auprc,f1,pooled_event_f1,detection_delay_s,false_alarms"
    compile_pdf(tmp_path, narrow, run(f"ours {ODD} longer --metric {metrics} --format latex"))


def test_the_plot_joins_each_patients_scores(launches, run, tmp_path):
    comparison = compare_methods([launches.launch(name) for name in ("ours", ODD)], ["auprc"])
    drawn = [line.get_ydata() for line in paired_scores(comparison).axes[0].lines]
    expected = [by_patient(launches, name, "test/auprc") for name in ("ours", ODD)]
    np.testing.assert_allclose(np.transpose(drawn), expected)
    run(f"ours {ODD} --plot {tmp_path}/pairs.pdf")
    assert (tmp_path / "pairs.pdf").read_bytes().startswith(b"%PDF")
    assert "must end in" in run("ours longer --plot published", code=1)


def test_launches_without_stored_keys_are_paired_from_their_data(launches, tmp_path):
    """Earlier releases stored no pairing keys."""
    expected = ictus.compare(*(launches.launch(n).folder for n in ("ours", ODD)), metric="auprc")
    shutil.copytree(launches.folder, tmp_path / "old")
    paths = [tmp_path / "old/multirun" / name for name in ("ours", ODD, "published")]
    for launch in map(Launch, paths):
        launch.save_trial(launch.trial(0).model_copy(update={"pairing_keys": {}}))
    pd.testing.assert_frame_equal(ictus.compare(*paths[:2], metric="auprc"), expected)
    shutil.rmtree(tmp_path / "old/eeg")
    assert len(ictus.compare(paths[0], paths[2])) == 2  # the same split needs no data
    with pytest.raises(ictus.IctusError, match="the data is needed"):
        ictus.compare(*paths[:2])


def test_names_may_differ_but_labels_may_not(launches, run):
    rows = [f"{name}.edf,{19 - number},11,x{name}" for number, name in enumerate(PATIENTS)]
    for name, first in (("renamed", rows[0]), ("relabelled", "p0.edf,5,11,xp0")):
        table = launches.folder / f"{name}.csv"
        table.write_text("\n".join(["file,onset,duration,patient", first, *rows[1:]]))
        launches.ok(
            f"train name={name} {BASE} dataset.annotations={table} dataset.patient_from=table"
        )
    _, method = json.loads(run("ours renamed --metric auprc --json"))["sides"]
    units = launches.launch("renamed").result().units
    assert method["values"] == {name: units[f"x{name}"]["test/auprc"] for name in PATIENTS}
    assert "labels are the same for 5" in run("ours relabelled", code=1)


def test_labels_name_the_methods_in_the_table_its_notes_and_the_plot(launches, run):
    labels = "--label R&D,v2 --label Theirs"
    latex = run(f"ours published {labels} --format latex")
    assert "\nR\\&D,v2 & " in latex
    assert "Theirs was imported" in latex
    assert "published" not in latex
    comparison = compare_methods([launches.launch(n) for n in ("ours", ODD)], ["f1"], ["A", "B"])
    ticks = paired_scores(comparison).axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["A", "B"]
    assert "in this order: ours; published" in run("ours published --label A", code=1)
    assert "given twice" in run("ours published --label A --label A", code=1)


def test_python_compares_results_and_lists(run):
    expected = ictus.compare("ours", ODD)
    results = ictus.load_results("ours")
    pd.testing.assert_frame_equal(ictus.compare(results, ODD), expected)
    pd.testing.assert_frame_equal(ictus.compare([results, ODD]), expected)
    assert list(ictus.compare(results, ODD, labels=["A", "B"]).index) == ["A", "B"]
    assert "test/f1" not in repr(results)


def test_a_winner_that_all_folds_chose_is_called_optimistic(launches, run):
    launches.ok(f"train -m name=tuned {BASE} decision.threshold=0.4,0.6")
    assert "The scores of tuned are slightly optimistic" in run("ours tuned --format latex")
    assert "optimistic" not in run("tuned --format latex")  # Each of its rows is shown.
    assert "optimistic" not in run("ours longer --format latex")
