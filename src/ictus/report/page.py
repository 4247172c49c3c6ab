"""`report.html`: one self-contained page on a launch, finished or running."""

import base64
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ictus.base.errors import IctusError
from ictus.base.files import write_bytes
from ictus.evaluation.scorecard import Scorecard
from ictus.launch.folder import Launch
from ictus.launch.status import protocol_text, reproducing_command, state_of
from ictus.report import intervals, search_figures, tables
from ictus.report.evidence import Evidence
from ictus.report.gallery import figures_of, footnote
from ictus.report.style import render, styled
from ictus.trial.preparation import Preparer
from ictus.trial.record import Trial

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
        "counts": Counter(trial.state for trial in trials),
        "failures": [trial for trial in trials if trial.state == "failed"][:_LEADERS],
        "leaders": _LEADERS,
        "notes": list(launch.plan.notes),
    }
    if ranked:
        with styled():
            values |= _on_the_best(launch, ranked[0], values["notes"], folder, vector_format)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ictus.report", "."), autoescape=True
    )
    path = launch.folder / "report.html"
    write_bytes(path, environment.get_template("page.html").render(values).encode())
    return path


def _on_the_best(
    launch: Launch, best: Trial, notes: list[str], folder: Path, vector_format: str
) -> dict[str, Any]:
    result, trials, marks = launch.result(), launch.trials(), footnote(launch, best)
    card: Scorecard = result or best
    side = "test" if result or launch.plan.kind != "search" else "val"
    nested = bool(result and len(result.winners) > 1)
    preparer = Preparer(launch.project)
    try:
        shown = [launch.trial(n) for n in result.winners] if result else [best]
        gathered = [Evidence.gather(launch, preparer, trial) for trial in shown]
    except IctusError as error:
        gathered = []
        notes.append(f"Figures that need the data are left out. {error}")
    evidence = next((e for e in gathered if e.trial.number == best.number), None)
    spread = (
        intervals.over_patients(card.units, side)
        if best.profile["patients"]
        else intervals.NO_INTERVALS
    )
    if not spread.bounds and evidence and len({trial.split_key for trial in shown}) == 1:
        outcomes = [outcome for one in gathered for outcome in one.outcomes]
        spread = intervals.over_recordings(evidence.windows, outcomes, side)
    if len((seeds := launch.settings()[0]).trials) > 1:
        card, spread = card.model_copy(update={"metrics": seeds.metrics}), intervals.NO_INTERVALS
        notes.append(
            f"The metrics are means ± SD over {len(seeds.trials)} seeds. The figures and the table "
            f"by patient or fold show the first seed, trial {best.number}."
        )
    made = {
        "leaderboard": tables.leaderboard(launch),
        "metrics": tables.metrics_table(card, side, spread),
        "units": tables.units_table(card, side, "patient" if best.profile["patients"] else "fold"),
    }
    for name, table in made.items():
        write_bytes(folder / f"{name}.csv", table.with_caveats(marks).csv().encode(), sync=False)
        write_bytes(folder / f"{name}.tex", table.with_caveats(marks).latex().encode(), sync=False)

    def keep(name: str, figure: Figure) -> dict[str, Any]:
        png = base64.b64encode(render(figure, "png", marks)).decode()
        write_bytes(
            folder / f"{name}.{vector_format}", render(figure, vector_format, marks), sync=False
        )
        return {"title": figure.get_suptitle(), "png": png, "wide": figure.get_figwidth() > 7}

    overview = {"history": search_figures.history, "importance": search_figures.importance}
    drawn = {name: draw(launch.plan, trials) for name, draw in overview.items()}
    return {
        "best": best,
        "nested": nested,
        "side": side,
        "marks": marks,
        "tables": made,
        "method": spread.method,
        "protocol": protocol_text(launch, best),
        "command": reproducing_command(launch, best),
        "search_figures": [keep(name, figure) for name, figure in drawn.items() if figure],
        "figures": [keep(name, figure) for name, figure in figures_of(launch, best, evidence)],
    }
