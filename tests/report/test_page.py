"""What the report of a real launch says, held against what was planted in its data."""

import csv
import html
import re
import shutil
import statistics

import pytest
from scipy import stats

from ictus.report.figures.errors import error_examples
from ictus.report.figures.trade_off import caught_against_false_alarms
from ictus.report.page.summary import LaunchSummary
from tests.generate import CHBMIT_CHANNELS, eeg, write_bonn, write_edf
from tests.harness import TINY, Project
from tests.report.pdf import compile_pdf


class Report:
    def __init__(self, project, name):
        project.ok("report", name)
        self.launch = project.launch(name)
        self.folder = self.launch.folder / "report"
        page = (self.launch.folder / "report.html").read_text()
        assert page.count("<img") == len(re.findall("<figcaption>[A-Z]", page))
        self.text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())
        assert "could not be drawn" not in self.text

    def rows(self, name):
        with (self.folder / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    def figure(self, name):
        return (self.folder / f"{name}.svg").read_text()


def write_patient(folder, name, bursts, marked):
    signal = eeg(3, 600, 64, bursts, seed=list(name.encode()))
    notes = [(onset, duration, "seizure") for onset, duration in marked]
    return write_edf(
        folder / f"{name}.edf", signal, CHBMIT_CHANNELS[:3], 64, annotations=notes, patient=name
    )


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Seven seizures, of which one shows nothing. Nobody marked one burst, an hour after a gap."""
    project = Project(tmp_path_factory.mktemp("ward") / "project")
    north, south, seizure = project.folder / "eeg/north", project.folder / "eeg/south", (100, 40)
    for folder, name in [(north, "ann"), (north, "bob"), (north, "cid"), (south, "dee")]:
        write_patient(folder, name, [seizure], [seizure])
    write_patient(south, "eve", [seizure], [seizure, (400, 12)])
    gapped = write_patient(south, "fay", [seizure, (450, 12)], [seizure])
    data = gapped.read_bytes().replace(b"EDF+C", b"EDF+D")
    gapped.write_bytes(re.sub(rb"\+([345]\d\d)\x14\x14\0\0", b"+4\\1\x14\x14\0", data))
    project.ok(
        "train name=ward dataset=pool dataset.root=eeg model=logistic features=band_power "
        "dataset.channels=[FP1-F7,F7-T7,T7-P7] features.bands_hz=[0,4,8,32] decision.smoothing=1 "
        "window.seconds=2 split=by_patient split.folds=2 finetune.epochs=30 finetune.lr=0.1 "
        "finetune.monitor=last decision.threshold=0.8 decision.min_duration_s=6 figures=false"
    )
    return project, Report(project, "ward")


def test_the_events_are_counted_in_all_and_by_corpus_with_intervals(ward):
    _, report = ward
    assert "caught 6 of 7 seizures, with 1 false alarm in 1.0 h" in report.text
    assert "Caution" not in report.text
    counts = [
        [row[key] for key in ("corpus", "test/seizures_caught", "test/false_alarms")]
        for row in report.rows("corpora")
    ]
    assert counts == [["north", "3", "0"], ["south", "3", "1"]]
    intervals = {row["metric"]: row["95% interval"] for row in report.rows("metrics")}
    for name in ("test/auroc", "test/pooled_event_f1", "test/pooled_false_alarms_per_day"):
        low, high = map(float, intervals[name].split(" to "))
        assert low < report.launch.result().metrics[name] < high


def test_the_error_pages_show_the_planted_signal_on_the_files_own_clock(ward):
    _, report = ward
    mistakes = error_examples(LaunchSummary(report.launch, report.launch.trial(0)).data)
    assert {name: m.event.patient for name, m in mistakes.items()} == {
        "missed_1": "eve",
        "false_alarm_1": "fay",
    }
    assert mistakes["missed_1"].page.span_s == (395, 415)
    page = mistakes["false_alarm_1"].page
    during = page.times_s >= 4450
    assert page.signal[:, during & (page.times_s < 4462)].std() > 50
    assert page.signal[:, ~during].std() < 25
    assert "12 s from 4,450 s" in report.figure("false_alarm_1")


def test_the_trade_off_marks_the_metrics_of_the_table(ward):
    _, report = ward
    evidence = LaunchSummary(report.launch, report.launch.trial(0)).data
    _, always, chosen, charged = caught_against_false_alarms(evidence).axes[0].lines
    assert chosen.get_xydata().tolist() == [pytest.approx([24, 100 * 6 / 7])]
    assert always.get_ydata() == [100]
    assert charged.get_xdata()[0] > 10 * always.get_xdata()[0]


def test_a_methods_section_can_be_written_from_it(ward):
    _, report = ward
    methods = (report.folder / "methods.txt").read_text()
    assert "pool of north, south: 6 patients" in methods
    assert "3 channels at 64 Hz: FP1-F7, F7-T7, T7-P7" in methods
    assert f"with {2 * 3 * 3 + 2} parameters" in methods
    assert "Alarms under 6 s were dropped" in methods
    for fold in ("fold0", "fold1"):
        subsets = [row["names"].split(", ") for row in report.rows("sides") if row["fold"] == fold]
        names = sorted(name for subset in subsets for name in subset)
        assert (len(subsets), names) == (3, ["ann", "bob", "cid", "dee", "eve", "fay"])
    assert "4000 s of gaps" in report.text
    assert "frequency (Hz)" in report.figure("classes")
    assert re.search(r"\d+ µV", report.figure("signals"))
    assert "The config fixed the threshold" in methods
    assert "The folds used different thresholds" not in report.text


def test_every_table_of_the_report_compiles(ward, tmp_path):
    tables = [path.read_text() for path in ward[1].folder.glob("*.tex")]
    assert len(tables) >= 6
    compile_pdf(tmp_path, *tables)


def test_without_its_data_the_report_keeps_the_scores_and_the_warnings(ward, project):
    shutil.copytree(ward[0].folder / "multirun", project.folder / "multirun")
    (project.folder / "multirun/ward/warnings.txt").write_text("A <b>worker</b> was killed.\n")
    report = Report(project, "ward")
    for kept in ("6 of 7 seizures", "A <b>worker</b> was killed", "20 parameters"):
        assert kept in report.text
    assert "All that needs the data is left out" in report.text


def test_two_test_patients_are_shown_each_with_no_interval_and_seeds_as_their_mean(project):
    project.ok(f"train -m name=two {TINY} dataset.cohort_size=10 model=logistic seed=0,1,2")
    report = Report(project, "two")
    trials = report.launch.trials()
    assert "the scores rest on 2 patients and at least 5 are needed" in report.text
    assert not any(row["95% interval"] for row in report.rows("metrics"))
    own = {row["patient"]: float(row["test/auroc"]) for row in report.rows("units")}
    assert len(own) == 2
    for name, shown in own.items():
        mean = statistics.fmean(trial.units[name]["test/auroc"] for trial in trials)
        assert shown == pytest.approx(mean, abs=1e-4)
    areas = [trial.metrics["test/auroc"] for trial in trials]
    assert f"0.5 {statistics.fmean(areas):.4f} ± {statistics.stdev(areas):.4f}" in report.text
    assert "no false alarm to show" in report.text
    assert "Caution: There is too little seizure-free time" in report.text
    caveats = {row["metric"]: row["caveats"] for row in report.rows("metrics")}
    assert "little-background" in caveats["test/pooled_false_alarms_per_day"]
    assert caveats["test/auroc"] == "simulated data"


def test_a_grid_over_the_labels_pairs_each_run_with_its_twin(project):
    write_bonn(project.folder / "bonn", per_set=8)
    project.ok(
        "train -m name=few dataset=bonn dataset.root=bonn dataset.per_set=8 finetune.epochs=1 "
        "figures=false split.labelled=0.25,1 pretrain.epochs=0,1 split.seed=0,1,2"
    )
    report = Report(project, "few")
    accuracy = [trial.metrics["test/accuracy"] for trial in report.launch.trials()]
    paired = stats.ttest_rel(accuracy[3:6], accuracy[:3])
    few, _ = (row for row in report.rows("few_labels") if row["metric"] == "test/accuracy")
    assert (few["split.labelled"], few["pairs"]) == ("0.25", "3")
    assert few["95% interval"] == "[{:+.4f}, {:+.4f}]".format(*paired.confidence_interval())
    assert "without pretraining" in report.figure("few_labels")
    assert "standard deviation over 3 seeds" in report.text
    assert "E is intracranial EEG during seizures" in report.text
    assert "split.labelled (0.25, 1), pretrain.epochs (0, 1)" in report.text
    assert "split.seed=2 holdout" in project.ok("compare few --metric f1").out
