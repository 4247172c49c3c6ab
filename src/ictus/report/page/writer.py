"""`report.html`: one self-contained page on a launch, finished or running."""

import base64
import shutil
from collections import Counter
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
from ictus.launch.status import reproducing_command, state_of
from ictus.report.figures import search as search_figures
from ictus.report.figures.errors import KINDS
from ictus.report.figures.gallery import figures_of, footnote
from ictus.report.figures.style import render, styled
from ictus.report.page import fold_tables
from ictus.report.page import result_tables as tables
from ictus.report.page.summary import Summary
from ictus.report.stats import few_labels
from ictus.report.table import Table

_LEADERS = 15


def write_report(launch: Launch, vector_format: str = "svg") -> Path:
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
        "edits": edits(launch.plan, launch.project),
    }
    if ranked:
        found = Summary(launch, ranked[0])
        with styled():
            values |= _in_words(found, folder) | _in_figures(found, folder, vector_format)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ictus.report.page", "."), autoescape=True
    )
    path = launch.folder / "report.html"
    write_bytes(path, environment.get_template("page.html").render(values).encode())
    return path


def _in_words(found: Summary, folder: Path) -> dict[str, Any]:
    launch, best, card, side = found.launch, found.best, found.card, found.side
    marks, (methods, layers) = footnote(launch, best), found.methods()
    wanted = dict.fromkeys([launch.plan.metric.replace("val/", "test/"), "test/accuracy"])
    points = [p for m in wanted for p in few_labels.points_of(launch.plan, launch.trials(), m)]
    scores = {
        "metrics": tables.metrics_table(card, side, found.intervals),
        "event_scores": tables.events_table(card, side, found.intervals, found.unit),
        "units": tables.units_table(card, side, found.unit),
        "corpora": tables.corpora_table(card, side),
    }
    others = {
        "leaderboard": tables.leaderboard(launch),
        "few_labels": few_labels.gains_table(points),
    }
    plain = {
        "sides": fold_tables.sides_table(found.gathered),
        "rules": fold_tables.rules_table(launch.stages, found.shown),
        "layers": layers,
    }
    _keep(folder, scores, ", ".join(filter(None, [marks, *found.cautions])))
    _keep(folder, others, marks)
    _keep(folder, plain, "")
    text = "".join(f"{topic}. {sentences}\n\n" for topic, sentences in methods.items())
    write_bytes(folder / "methods.txt", text.encode(), sync=False)
    return {
        "found": found,
        "best": best,
        "marks": marks,
        "tables": scores | others | plain,
        "windows": tables.metrics_table(card, side, found.intervals, events=False).filled(),
        "caught": tables.event_sentence(card, side),
        "methods": methods,
        "oddities": found.oddities,
        "pairing": few_labels.method_of(launch.plan, points),
        "command": reproducing_command(launch, best),
        "config": [
            redact(f"{k}={format_value(v)}") for k, v in flatten(best.tree(launch.plan)).items()
        ],
    }


def _keep(folder: Path, made: dict[str, Table], caveats: str) -> None:
    for name, table in made.items():
        if table.rows:
            marked = table.with_caveats(caveats)
            write_bytes(folder / f"{name}.csv", marked.csv().encode(), sync=False)
            write_bytes(folder / f"{name}.tex", marked.latex().encode(), sync=False)


def _in_figures(found: Summary, folder: Path, vector_format: str) -> dict[str, Any]:
    launch, sections = found.launch, dict[str, list[dict[str, Any]]]()
    plan, trials, marks = launch.plan, launch.trials(), footnote(launch, found.best)

    def keep(section: str, name: str, figure: Figure | None) -> None:
        if figure:
            png = base64.b64encode(render(figure, "png", marks)).decode()
            vector = render(figure, vector_format, marks)
            write_bytes(folder / f"{name}.{vector_format}", vector, sync=False)
            shown = {"title": figure.get_suptitle(), "png": png, "wide": figure.get_figwidth() > 7}
            sections.setdefault(section, []).append(shown)

    points = few_labels.points_of(plan, trials, plan.metric.replace("val/", "test/"))
    keep("few_labels", "few_labels", few_labels.learning_curve(points))
    keep("search", "history", search_figures.history(plan, trials))
    keep("search", "importance", search_figures.importance(plan, trials))
    for name, figure in figures_of(launch, found.best, found.evidence, found.problems.append):
        own = name if name == "trade_off" else "errors" if name.startswith(tuple(KINDS)) else "rest"
        keep(own, name, figure)
    return {"figures": sections}
