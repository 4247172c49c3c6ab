"""Print metrics in the terminal, each beside the trivial baselines and with its caveats."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ictus.cli.output.tables import print_table
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.summary import MetricSummary, brief_names
from ictus.report.headline import headline, main_metrics, trivial_baselines
from ictus.report.metric_terms import aggregation, format_metric, unit_of
from ictus.trial.record import Trial

if TYPE_CHECKING:
    from ictus.detector.corpus_scores import Evaluation
    from ictus.features.windows import Windows

_SUBSETS = {"val": "validation", "test": "test"}


def print_result(summary: MetricSummary, trial: Trial, objectives: Sequence[str] = ()) -> None:
    """Print the test result of a launch's winner `trial`: one sentence, and the main metrics."""
    _print_leaks(trial.leak, trial.question)
    print(headline(summary, "test", unit_of(trial)), end="\n\n")
    _print_metrics(summary, main_metrics(summary, "test", objectives), unit_of(trial))


def _print_metrics(summary: MetricSummary, names: Sequence[str], unit: str) -> None:
    """Print the metrics `names`, each corpus of a pool, and the caveats of event metrics."""
    subsets = [s for s in _SUBSETS if any(key.startswith(f"{s}/") for key in summary.metrics)]
    if not subsets:
        return
    baselines = trivial_baselines(summary)
    rows = [["metric", *(_SUBSETS[subset] for subset in subsets), *baselines, ""]]
    for name in names:
        scores = [_cell(summary.metrics, f"{subset}/{name}") for subset in subsets]
        trivial = [_cell(metrics, f"{subsets[-1]}/{name}") for metrics in baselines.values()]
        combined = aggregation(name, unit) if len(summary.units) > 1 else ""
        rows.append([name, *scores, *trivial, combined])
    print_table(rows)
    if summary.corpora:
        print("\nBy corpus, on the test set:")
        print_table(_brief_rows("corpus", summary.corpora))
    for sentence in event_caveats(summary.metrics, summary.constant).values():
        print(f"Caution: {sentence}")


def _print_leaks(leak: str, possible_leak: str) -> None:
    """Print a proven leak, and a warning of one that cannot be ruled out."""
    if leak:
        print(f"Leaky: {leak}, so these scores are too high.")
    if possible_leak:
        print(possible_leak)


def print_evaluation(model: str, evaluation: "Evaluation", windows: "Windows") -> None:
    """Print what `ictus evaluate` found: every metric, and how each stress test changed them."""
    for reason in evaluation.skipped:
        print(f"Left out: {reason}")
    data = "simulated data" if evaluation.simulated else windows.corpus.name
    unit = "patient" if windows.patients else "fold"
    print(f"{model} on {data}: {len(windows.corpus.recordings)} recordings")
    _print_leaks(evaluation.leak, evaluation.question)
    print(headline(evaluation, "test", unit))
    names = [key.partition("/")[2] for key in evaluation.metrics]
    _print_metrics(evaluation, names, unit)
    if evaluation.stress:
        _print_stress_tests(evaluation)


def _print_stress_tests(evaluation: "Evaluation") -> None:
    from ictus.detector import corpus_scores

    shown = {name: metrics for name, metrics in evaluation.stress.items() if name != "gain"}
    shown |= {f"gain {way}": metrics for way, metrics in evaluation.stress_gain.items()}
    key = corpus_scores.main_metric(evaluation.metrics)
    changes = [f"{metrics[key] - evaluation.metrics[key]:+.3f}" for metrics in shown.values()]
    column = [f"change in {key.removeprefix('test/')}", *changes]
    print("\nUnder stress:")
    rows = zip(_brief_rows("stress", shown), column, strict=True)
    print_table([[*row, change] for row, change in rows])


def _cell(metrics: Mapping[str, float], key: str) -> str:
    return format_metric(metrics, key) or "-"


def _brief_rows(title: str, groups: Mapping[str, Mapping[str, float]]) -> list[list[str]]:
    keys = brief_names(groups.values())
    rows = [[group, *(_cell(metrics, key) for key in keys)] for group, metrics in groups.items()]
    return [[title, *(key.removeprefix("test/") for key in keys)], *rows]
