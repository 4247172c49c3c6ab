"""Write `report.html`, one self-contained page on a launch that is finished or still running."""

import base64
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ictus.base.files import write_bytes
from ictus.base.keys import flatten, format_value
from ictus.base.text import redact
from ictus.launch.code_copy import edits
from ictus.launch.folder import Launch
from ictus.launch.interruptions import trial_states
from ictus.launch.status import protocol_text, reproducing_command, state_of
from ictus.launch.ties import tie_warning, winner_title
from ictus.launch.warning_log import recorded_warnings
from ictus.report.figures import search as search_figures
from ictus.report.figures.captions import caption
from ictus.report.figures.errors import ERROR_KINDS
from ictus.report.figures.few_labels import label_curve
from ictus.report.figures.gallery import figures_of, footnote
from ictus.report.figures.style import render, styled
from ictus.report.headline import headline
from ictus.report.latex import latex_table
from ictus.report.metric_terms import (
    SZCORE_RULES,
    is_event_metric,
    metric_caveats,
    metric_definition,
)
from ictus.report.page import fold_tables, result_tables
from ictus.report.page.summary import LaunchSummary
from ictus.report.stats.few_labels import curve_points, pairing_note
from ictus.report.table import Table

_LEADERS = 15
_WIDE_INCHES = 7


@dataclass(frozen=True)
class _PageFigure:
    file_name: str
    title: str
    caption: str
    png: str
    """The image, in base 64."""
    wide: bool


def write_report(launch: Launch, vector_format: str = "svg") -> Path:
    """Write the page and return its path. Its tables and figures also go to `report/` beside it."""
    launch = launch.snapshot()  # or the parts of a running launch's page would disagree
    folder, trials, ranked = launch.folder / "report", launch.trials(), launch.ranked()
    shutil.rmtree(folder, ignore_errors=True)
    values: dict[str, Any] = {
        "name": launch.name,
        "plan": launch.plan,
        "dataset": launch.plan.base["dataset"]["name"],
        "state": state_of(launch),
        "counts": Counter(trial_states(launch).values()),
        "failures": [trial for trial in trials if trial.state == "failed"][:_LEADERS],
        "leaders": _LEADERS,
        "notes": dict.fromkeys([*launch.plan.notes, *recorded_warnings(launch.folder)]),
        "edits": edits(launch.plan, launch.project),
    }
    if ranked:
        summary = LaunchSummary(launch, ranked[0])
        values |= _write_tables(summary, folder) | _write_text(summary, folder)
        with styled():
            values["figures"] = _write_figures(summary, folder, vector_format)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ictus.report.page", "."), autoescape=True
    )
    path = launch.folder / "report.html"
    write_bytes(path, environment.get_template("page.html").render(values).encode())
    return path


def _write_text(summary: LaunchSummary, folder: Path) -> dict[str, Any]:
    """Write methods.txt, and return the page's sentences."""
    launch, best = summary.launch, summary.best
    text = "".join(f"{topic}. {paragraph}\n\n" for topic, paragraph in summary.methods.items())
    write_bytes(folder / "methods.txt", text.encode(), sync=False)
    config = flatten(best.tree(launch.plan))
    return {
        "summary": summary,
        "best": best,
        "marks": footnote(launch, best),
        "winner_title": winner_title(launch, best) if launch.plan.total > 1 else "",
        "tie_warning": tie_warning(launch) if launch.plan.total > 1 else "",
        "headline": headline(summary.scores, summary.subset, summary.unit),
        "protocol": protocol_text(launch, best),
        "szcore_rules": SZCORE_RULES,
        "command": reproducing_command(launch, best),
        "config": [redact(f"{key}={format_value(value)}") for key, value in config.items()],
    }


def _write_tables(summary: LaunchSummary, folder: Path) -> dict[str, Any]:
    """Write each table as CSV and LaTeX, and return the tables as the page shows them."""
    launch, scores, subset, unit = summary.launch, summary.scores, summary.subset, summary.unit
    plan = launch.plan
    few_label_metrics = dict.fromkeys([plan.metric.replace("val/", "test/"), "test/accuracy"])
    points = [p for m in few_label_metrics for p in curve_points(plan, launch.trials(), m)]
    with_scores = {
        "metrics": result_tables.metrics_table(scores, subset, summary.intervals, unit),
        "event_scores": result_tables.events_table(scores, subset, summary.intervals, unit),
        "units": result_tables.units_table(scores, subset, unit),
        "corpora": result_tables.corpora_table(scores, subset),
        "leaderboard": result_tables.leaderboard(launch),
        "few_labels": result_tables.few_labels_table(points),
    }
    without_scores = {
        "sides": fold_tables.subsets_table(summary.winners_data),
        "rules": fold_tables.rules_table(launch.stages, summary.winners),
        "layers": summary.tensors,
    }
    marked = {name: _with_caveats(table, name, summary) for name, table in with_scores.items()}
    for name, table in (marked | without_scores).items():
        if table.rows:
            write_bytes(folder / f"{name}.csv", table.csv().encode(), sync=False)
            write_bytes(folder / f"{name}.tex", latex_table(table).encode(), sync=False)
    windows = result_tables.window_metrics_table(with_scores["metrics"])
    return {
        "tables": with_scores | without_scores | {"windows": windows},
        "definition": metric_definition,
        "pairing": pairing_note(plan, points),
    }


def _with_caveats(table: Table, name: str, summary: LaunchSummary) -> Table:
    """Add the launch's caveats to every row, and each event metric's to its own row."""
    marks, scores, caveats = footnote(summary.launch, summary.best), summary.scores, []
    for row in table.rows:
        keys = [row[0]] if name in ("metrics", "event_scores") else []
        if name == "event_scores":
            keys.append(row[0].replace("/", "/pooled_"))
        words = [w for key in keys for w in metric_caveats(key, scores.metrics, scores.constant)]
        caveats.append(", ".join(filter(None, dict.fromkeys([marks, *words]))))
    if name in ("units", "corpora") and any(map(is_event_metric, table.header[1:])):
        table = replace(table, notes=summary.event_cautions)
    return table.with_caveats(caveats)


def _write_figures(
    summary: LaunchSummary, folder: Path, vector_format: str
) -> dict[str, list[_PageFigure]]:
    """Write each figure in `vector_format` and their captions, and return them by section."""
    marks, folds = footnote(summary.launch, summary.best), summary.best.folds
    subset = "test" if summary.subset == "test" else "validation"
    first_fold = folds[0].name if len(folds) > 1 else None
    sections, captions = defaultdict(list), []
    for section, name, figure in _figures(summary):
        if figure is None:
            continue
        png = base64.b64encode(render(figure, "png", marks)).decode()
        file_name = f"{name}.{vector_format}"
        write_bytes(folder / file_name, render(figure, vector_format, marks), sync=False)
        text = caption(name, subset, summary.unit, first_fold)
        wide = figure.get_figwidth() > _WIDE_INCHES
        sections[section].append(_PageFigure(file_name, figure.get_suptitle(), text, png, wide))
        captions.append(f"{file_name}: {text}\n\n")
    write_bytes(folder / "captions.txt", "".join(captions).encode(), sync=False)
    return dict(sections)


def _figures(summary: LaunchSummary) -> Iterator[tuple[str, str, Figure | None]]:
    """Draw the figures one at a time, and yield each with its section and its name."""
    launch = summary.launch
    plan, trials = launch.plan, launch.trials()
    points = curve_points(plan, trials, plan.metric.replace("val/", "test/"))
    yield "few_labels", "few_labels", label_curve(points)
    yield "search", "history", search_figures.history(plan, trials)
    yield "search", "importance", search_figures.importance(plan, trials)
    yield "search", "pareto_front", search_figures.pareto_front(plan, trials)
    yield "search", "confirmation", search_figures.confirmation(plan, trials)
    if plan.imported:
        return
    for name, figure in figures_of(launch, summary.best, summary.data, summary.problems.append):
        if name == "trade_off":
            yield "trade_off", name, figure
        elif name.startswith(tuple(ERROR_KINDS)):
            yield "errors", name, figure
        else:
            yield "rest", name, figure
