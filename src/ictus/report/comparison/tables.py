"""Lay a comparison out: as a paper's table with its notes, as rows of numbers, and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, Literal

from ictus.base.errors import IctusError
from ictus.launch.ties import tie_warning
from ictus.report.comparison.compared_methods import ComparedMethod
from ictus.report.comparison.pairing import paired_groups
from ictus.report.comparison.scores import Comparison, MetricColumn, Score
from ictus.report.metric_terms import (
    format_number,
    is_count,
    is_event_metric,
    is_pooled,
    kind_of,
    metric_label,
)
from ictus.report.phrases import counted, joined
from ictus.report.stats.patient_intervals import MIN_UNITS
from ictus.report.table import Table

Spread = Literal["patients", "seeds", "interval"]
"""What stands beside a mean: the SD over patients (or folds), over seeds, or a 95% interval."""

_MISSING = "–"
_CAVEAT_MARKS = {"little-background": "†", "constant-as-good": "‡"}
_UNPAIRED_MARK = "§"


def paper_table(comparison: Comparison, spread: Spread | None = None) -> Table:
    """Return a row for each method, with the best in bold and the p values against the first."""
    spread = _checked_spread(comparison, spread)
    header, bold = ["Method"], set()
    rows = [[_row_name(method)] for method in comparison.methods]
    for column in comparison.columns:
        label = metric_label(column.metric)
        label = label[0].upper() + label[1:]
        tested = any(score.test and score.test.t_p is not None for score in column.scores.values())
        for number, (method, row) in enumerate(zip(comparison.methods, rows, strict=True)):
            score = column.scores.get(method)
            if score and score.best:
                bold.add((number, len(row)))
            row.append(_score_cell(column, method, spread))
            if tested:
                test = score.test if score else None
                p_values = (test.t_p_corrected, test.wilcoxon_p_corrected) if test else (None, None)
                row += map(format_p, p_values)
        header += [label, "p (t)", "p (W)"] if tested else [label]
    return Table(header, rows, frozenset(bold), notes_on(comparison, spread))


def format_p(p_value: float | None) -> str:
    """Format a p value as journals print it. None gives no text."""
    if p_value is None:
        return ""
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def records(comparison: Comparison) -> list[dict[str, Any]]:
    """Return a row of unrounded numbers for each method. An undefined number is None."""
    rows = []
    for method in comparison.methods:
        row: dict[str, Any] = {"method": method.name}
        for column in comparison.columns:
            numbers = _numbers(column, method)
            row |= {column.metric + suffix: value for suffix, value in numbers.items()}
        rows.append(row | {"seeds": method.seeds, "caveats": " ".join(method.caveats)})
    return rows


def as_json(comparison: Comparison) -> dict[str, Any]:
    """Return what `--json` prints. The top level has all pairs' tests on the first metric."""
    by_metric = []
    for column in comparison.columns:
        scores, tests = comparison.all_pairs(column)
        by_metric.append(
            {
                "metric": column.metric,
                "unit": comparison.unit,
                "sides": [asdict(score) for score in scores],
                "pairs": [asdict(test) for test in tests],
            }
        )
    notes = [*_pairing_notes(comparison), *_caveat_notes(comparison), *_test_notes(comparison)]
    return by_metric[0] | {"notes": notes, "metrics": by_metric, "table": records(comparison)}


def notes_on(comparison: Comparison, spread: Spread | None) -> list[str]:
    """Return the sentences that a reader of the table needs. None is for unformatted numbers."""
    notes = list(_value_notes(comparison, spread))
    if any(s.test and s.test.t_p is not None for s in _all_scores(comparison)):
        notes.append(
            f"p values are of the paired t-test (t) and Wilcoxon's signed-rank test (W) over "
            f"{comparison.unit}s, against {_references(comparison)}."
        )
    return [
        *notes,
        *_test_notes(comparison),
        *_pairing_notes(comparison),
        *_caveat_notes(comparison),
    ]


def _row_name(method: ComparedMethod) -> str:
    return f"{method.name} (leaky)" if "leaky" in method.caveats else method.name


def _all_scores(comparison: Comparison) -> list[Score]:
    return [score for column in comparison.columns for score in column.scores.values()]


def _checked_spread(comparison: Comparison, spread: Spread | None) -> Spread:
    scores, unit = _all_scores(comparison), comparison.unit
    if spread is None:
        return "patients" if any(score.unit_sd is not None for score in scores) else "seeds"
    if spread == "interval" and not any(score.bounds for score in scores):
        raise IctusError(
            f"--spread interval needs metrics that at least {MIN_UNITS} test patients contribute "
            "to. Use --spread patients or --spread seeds."
        )
    if spread == "seeds" and all(score.seed_sd is None for score in scores):
        raise IctusError("--spread seeds needs several seeds. Train with repeats=3 or more.")
    if spread == "patients" and all(score.unit_sd is None for score in scores):
        raise IctusError(f"--spread patients needs a score for each of two or more {unit}s.")
    return spread


def _score_cell(column: MetricColumn, method: ComparedMethod, spread: Spread) -> str:
    score, metric = column.scores.get(method), column.metric
    if score is None:
        return _MISSING
    text = format_number(metric, score.mean)
    sd = {"patients": score.unit_sd, "seeds": score.seed_sd}.get(spread)
    if sd is not None:
        text += f" ± {format_number(metric, sd)}"
    if spread == "interval" and score.bounds:
        low, high = (format_number(metric, end) for end in score.bounds)
        text += f" [{low}, {high}]"
    text += "".join(_CAVEAT_MARKS[word] for word in score.caveats)
    return text if method in column.groups[0].methods else text + _UNPAIRED_MARK


def _numbers(column: MetricColumn, method: ComparedMethod) -> dict[str, Any]:
    """Return one method's numbers on one metric, by the suffix of their column."""
    score = column.scores.get(method)
    test = score.test if score else None
    low, high = score.bounds if score and score.bounds else (None, None)
    caveats = list(score.caveats) if score else []
    if score and method not in column.groups[0].methods:
        caveats.append("not-paired-with-first")
    return {
        "": score and score.mean,
        "_spread": score and score.unit_sd,
        "_sd": score and score.seed_sd,
        "_low": low,
        "_high": high,
        "_best": bool(score and score.best),
        "_difference": test and test.mean,
        "_difference_low": test and test.low,
        "_difference_high": test and test.high,
        "_t_p": test and test.t_p_corrected,
        "_wilcoxon_p": test and test.wilcoxon_p_corrected,
        "_pairs": score.pairs if score else 0,
        "_caveats": " ".join(caveats),
    }


def _value_notes(comparison: Comparison, spread: Spread | None) -> Iterator[str]:
    unit, columns = comparison.unit, comparison.columns
    count = max(len(score.by_unit) for score in _all_scores(comparison))
    summed = [c.metric for c in columns if is_pooled(c.metric) or is_count(c.metric)]
    if len(summed) < len(columns):
        beside = " ± SD" if spread == "patients" else ""
        yield f"Scores are the mean{beside} over {counted(count, unit)}."
    if summed:
        yield f"Counts are summed over all {unit}s for {joined(map(metric_label, summed))}."
    if spread == "interval":
        yield "Brackets hold 95% jackknife confidence intervals over patients."
    seeds = sorted({method.seeds for method in comparison.methods})
    if seeds != [1]:
        if len(seeds) == 1:
            how_many = str(seeds[0])
        else:
            how_many = ", ".join(f"{m.name}: {m.seeds}" for m in comparison.methods)
        yield f"Each score is the mean over that setting's seeds ({how_many})."
        if spread == "seeds":
            yield "After ± stands the SD over the seeds."
    if spread and any(score.best for score in _all_scores(comparison)):
        lowest = [metric_label(c.metric) for c in columns if c.lower_is_better]
        direction = f"; lower is better for {joined(lowest)}" if lowest else ""
        yield f"The best of each column is marked{direction}."


def _references(comparison: Comparison) -> str:
    groups = [g for column in comparison.columns for g in column.groups if len(g.methods) > 1]
    firsts = list(dict.fromkeys(group.methods[0] for group in groups))
    if len(firsts) > 1:
        return f"{joined((m.name for m in firsts), 'or')}, whichever has the same test windows"
    if comparison.is_large_grid(groups[0]):
        return f"the best setting on validation, {firsts[0].name}"
    return firsts[0].name


def _test_notes(comparison: Comparison) -> Iterator[str]:
    tested = [score for score in _all_scores(comparison) if score.test]
    if any(sum(bool(s.test) for s in c.scores.values()) > 1 for c in comparison.columns):
        yield "Each column's p values carry Holm's correction for the number of methods."
    pairs, unit = [score.pairs for score in tested], comparison.unit
    if pairs and min(pairs) < max(pairs):
        yield f"A {unit} whose score is undefined is left out, which leaves {min(pairs)} at least."
    if pairs and min(pairs) < MIN_UNITS:
        yield (
            f"With {counted(min(pairs), unit)} there are too few pairs to tell whether methods "
            f"differ; at least {MIN_UNITS} are needed."
        )
    elif pairs and min(pairs) == MIN_UNITS:
        yield "With five pairs, Wilcoxon's p cannot go below 0.0625."
    if unit == "fold" and pairs and max(pairs) > 1:
        yield "Folds share training data, so these p values are somewhat too small."
    if pooled := [metric_label(c.metric) for c in comparison.columns if is_pooled(c.metric)]:
        yield f"There is no paired test of {joined(pooled, 'or')}, which no single {unit} has."


def _pairing_notes(comparison: Comparison) -> Iterator[str]:
    lacking: dict[str, list[str]] = {}
    for column in comparison.columns:
        for method in comparison.methods:
            if method not in column.scores:
                lacking.setdefault(method.name, []).append(metric_label(column.metric))
    for name, labels in lacking.items():
        yield f"{name} has no {joined(labels, 'or')}."
    if any(kind_of(column.metric) == "detection_delay_s" for column in comparison.columns):
        early = [method.name for method in comparison.methods if method.delay_ends_at_onset]
        if 0 < len(early) < len(comparison.methods):
            yield (
                f"The delays of {joined(early)} end where an alarm begins. The others are longer, "
                "because they end when the alarm could be raised."
            )
    split = [column for column in comparison.columns if len(column.groups) > 1]
    if split:
        what = "recordings" if any(is_event_metric(c.metric) for c in split) else "windows"
        yield (
            f"{_UNPAIRED_MARK} Tested on other {what} than the column's first score, so the two "
            "cannot be compared. Only methods with the same test windows are ranked and paired."
        )
    elif len(paired_groups(comparison.methods, "test/f1")) > 1:
        yield "The methods' windows differ, so only event metrics are compared."


def _caveat_notes(comparison: Comparison) -> Iterator[str]:
    caveats = {k: v for score in _all_scores(comparison) for k, v in score.caveats.items()}
    if "little-background" in caveats:
        yield f"{_CAVEAT_MARKS['little-background']} {caveats['little-background']}"
    if "constant-as-good" in caveats:
        mark = _CAVEAT_MARKS["constant-as-good"]
        yield f"{mark} A detector that always says seizure scores at least as high."
    for method in comparison.methods:
        if method.trial.leak:
            yield f"The scores of {method.name} are too high, because {method.trial.leak}."
        if method.trial.question:
            yield f"{method.name}: {method.trial.question}"
        if method.launch.plan.imported:
            yield f"{method.name} was imported, so ictus cannot tell what it was trained on."
    chosen = [method.name for method in comparison.methods if method.was_chosen_across_folds]
    if chosen and not comparison.is_grid:
        yield (
            f"The scores of {joined(chosen)} are slightly optimistic, because one setting was "
            "chosen for all folds, and one fold's test data is another's validation data."
        )
    if comparison.is_grid and (warning := tie_warning(comparison.methods[0].launch)):
        yield warning
    if any("simulated" in method.caveats for method in comparison.methods):
        yield "The data is simulated."
