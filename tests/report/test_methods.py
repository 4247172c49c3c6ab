"""Methods and the terminal's summary say what is true of the launch at hand."""

import re

import pytest

from ictus.evaluation.events import EventCounts, count_metrics, event_metrics
from ictus.evaluation.metrics import average
from ictus.evaluation.summary import MetricSummary, defined
from ictus.report.headline import headline, main_metrics
from ictus.report.page.summary import LaunchSummary
from tests.harness import TINY


def methods_of(project, name):
    launch = project.launch(name)
    return LaunchSummary(launch, launch.ranked()[0]).methods


def test_a_search_names_its_ranges_and_where_each_decision_came_from(swept):
    methods, winner = methods_of(swept, "s"), swept.launch("s").ranked()[0]
    assert "12 trials" in methods["Model selection"]
    assert re.search(r"model\.dropout \(0(\.0)? to 0\.5\)", methods["Model selection"])
    assert f"with τ = {winner.folds[0].rule.tau}." in methods["Decision"]
    assert "The model selection chose τ. The config fixed the threshold." in methods["Decision"]
    assert "stacked denoising autoencoder" in methods["Model"]
    assert "torch" in methods["Software"]


def test_a_leaky_run_does_not_claim_a_clean_test_set(swept, project):
    project.ok(f"train name=leaky {TINY} model=mlp split=random_windows decision.threshold=auto")
    clean, leaky = methods_of(swept, "one"), methods_of(project, "leaky")
    assert "without that fold's test windows" in clean["Protocol"]
    assert "without that fold's test windows" not in leaky["Protocol"]
    assert "This protocol leaks" in leaky["Protocol"]
    assert "The validation set chose τ and the threshold" in leaky["Decision"]
    assert "SzCORE" in clean["Metrics"]
    assert "SzCORE" not in leaky["Metrics"]


def test_a_launch_ends_with_a_few_metrics_beside_both_baselines(swept):
    out, result = swept.output.out, swept.launch("s").result()
    table = out[out.index("\nmetric ") :].split("Caution")[0].strip().splitlines()
    rows = {line.split()[0]: re.split(r"\s\s+", line)[1:] for line in table}
    assert rows.pop("metric") == ["validation", "test", "always seizure", "never seizure"]
    assert len(rows) == 6
    assert rows["f1"][1] == f"{result.metrics['test/f1']:.3f}"
    assert rows["f1"][-1] == "mean over patients"
    assert rows["pooled_flagged_share"][2:] == ["1.000", "0.000", "pooled"]
    assert "All metrics: multirun/s/results.csv" in out


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        (3600, "caught 2 of 3 seizures, with 1 false alarm in 1.0 h, and flagged 10.0% of the"),
        (300, "caught 2 of 3 seizures and flagged 10.0% of the"),
    ],
)
def test_the_headline_counts_false_alarms_only_where_there_was_time_to(seconds, expected):
    counts = EventCounts(2, 1, 3, seconds, (0.0, 0.0), seconds - 60, (seconds - 60) / 10)
    patient = event_metrics(counts) | count_metrics(counts)
    summary = MetricSummary(
        metrics=defined("test", average([patient])), units={"p": defined("test", patient)}
    )
    assert expected in headline(summary, "test", "patient")


def test_three_classes_are_summed_up_by_accuracy_and_a_users_metric_shows():
    metrics = {"test/accuracy": 0.9, "test/f1": 0.8, "test/precision": 0.7, "test/kappa": 0.6}
    baselines = {f"always {name}": {} for name in ("AB", "CD", "E")}
    summary = MetricSummary(metrics=metrics, constant={"test/accuracy": 0.4}, baselines=baselines)
    assert main_metrics(summary, "test") == ["accuracy", "f1", "kappa"]
    assert "the accuracy is 0.900, against 0.400" in headline(summary, "test", "fold")
