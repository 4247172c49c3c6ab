"""Scores in the terminal, each with what it is worth."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ictus.cli.printing import format_metric, print_metrics, print_table
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.summary import MetricSummary, brief_names

if TYPE_CHECKING:
    from ictus.detector.corpus_scores import Evaluation
    from ictus.features.windows import Windows


def print_scorecard(card: MetricSummary) -> None:
    print_metrics(card.metrics, card.constant)
    if card.corpora:
        print("\nBy corpus, on the test side:")
        print_table(_brief_rows("corpus", card.corpora))
    for sentence in event_caveats(card.metrics, card.constant).values():
        print(f"Caution: {sentence}")


def print_evaluation(model: str, evaluation: "Evaluation", windows: "Windows") -> None:
    from ictus.detector.corpus_scores import headline

    for reason in evaluation.skipped:
        print(f"Left out: {reason}")
    data = "simulated data" if evaluation.simulated else windows.corpus.name
    mean = f", as means over {len(windows.patients)} patients" if len(windows.patients) > 1 else ""
    print(f"{model} on {data}: {len(windows.corpus.recordings)} recordings{mean}")
    if evaluation.leak:
        print(f"Leaky: {evaluation.leak}, so these figures are too high.")
    if evaluation.question:
        print(evaluation.question)
    print_scorecard(evaluation)
    if evaluation.stress:
        shown = {name: metrics for name, metrics in evaluation.stress.items() if name != "gain"}
        shown |= {f"gain {way}": metrics for way, metrics in evaluation.stress_gain.items()}
        key = headline(evaluation.metrics)
        changes = [f"{metrics[key] - evaluation.metrics[key]:+.4f}" for metrics in shown.values()]
        rows = zip(_brief_rows("stress", shown), [f"change in {key[5:]}", *changes], strict=True)
        print("\nUnder stress:")
        print_table([[*row, change] for row, change in rows])


def _brief_rows(title: str, groups: Mapping[str, Mapping[str, float]]) -> list[list[str]]:
    names = brief_names(groups.values())
    rows = [
        [group, *(format_metric(metrics, name) for name in names)]
        for group, metrics in groups.items()
    ]
    return [[title, *(name.removeprefix("test/") for name in names)], *rows]
