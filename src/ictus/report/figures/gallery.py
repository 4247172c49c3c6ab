"""All the figures of one trial."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from ictus.base.errors import describe_failure
from ictus.base.files import write_bytes
from ictus.base.messages import warn
from ictus.base.stopping import stop_if_requested
from ictus.launch.folder import Launch
from ictus.launch.results_csv import caveats
from ictus.report.figures import network as model_figures
from ictus.report.figures import per_patient as unit_figures
from ictus.report.figures import trade_off
from ictus.report.figures import training_data as data_figures
from ictus.report.figures import window_results as result_figures
from ictus.report.figures.errors import draw_mistake, mistakes_of
from ictus.report.figures.style import render, styled
from ictus.report.trial_data import TrialData
from ictus.trial.curves import fold_curves
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.record import Trial

Made = TypeVar("Made")

_DRAWERS = {
    "trade_off": trade_off.caught_against_false_alarms,
    "confusion": result_figures.confusion_matrix,
    "codes": model_figures.code_map,
    "roc_precision_recall": result_figures.roc_and_precision,
    "f1_by_tau": result_figures.f1_against_tau,
    "scores_by_unit": unit_figures.scores_by_unit,
    "timeline": result_figures.typical_timeline,
    "reconstruction": model_figures.reconstruction,
    "filters": model_figures.first_layer,
    "signals": data_figures.example_signals,
    "classes": data_figures.class_statistics,
}


def figures_of(
    launch: Launch, trial: Trial, evidence: TrialData | None, complain: Callable[[str], None]
) -> Iterator[tuple[str, Figure]]:
    """Those that apply, by name. Without evidence there are only the curves. Call it `styled`."""

    def attempt(name: str, make: Callable[[], Made]) -> Made | None:
        stop_if_requested()
        try:
            return make()
        except Exception as error:  # as from the user's own model; the other figures stand
            complain(f"The figure `{name}` could not be drawn: {describe_failure(error)}")
            return None

    curves = [fold_curves(launch.stages, fold, {}) for fold in trial.folds]
    drawers: dict[str, Callable[[], Figure | None]] = {
        "learning_curves": partial(model_figures.learning_curves, curves)
    }
    if evidence:
        drawers |= {name: partial(draw, evidence) for name, draw in _DRAWERS.items()}
        mistakes = attempt("errors", partial(mistakes_of, evidence)) or {}
        drawers |= {name: partial(draw_mistake, name, mistakes) for name in mistakes}
    for name, draw in drawers.items():
        if figure := attempt(name, draw):
            yield name, figure


def footnote(launch: Launch, trial: Trial) -> str:
    words = {"simulated": "simulated data", "leaky": "leaky protocol"}
    return ", ".join(words[mark] for mark in caveats(launch.plan, trial))


def draw_trial(launch: Launch, preparer: DataPreparer, trial: Trial, kinds: Sequence[str]) -> Path:
    folder = launch.figures_folder(trial.number)
    evidence = TrialData.gather(launch, preparer, trial) if trial.state == "complete" else None
    with styled():
        for name, figure in figures_of(launch, trial, evidence, warn):
            for kind in kinds:
                write_bytes(
                    folder / f"{name}.{kind}",
                    render(figure, kind, footnote(launch, trial)),
                    sync=False,
                )
    return folder


def draw_winner(launch: Launch, preparer: DataPreparer) -> int | None:
    """Draw the best trial's figures unless that is done, and give its number if anything is new."""
    trial = launch.ranked()[0]
    done = launch.figures_folder(trial.number) / ".winner"
    if done.exists():
        return None
    draw_trial(launch, preparer, trial, ["png"])
    write_bytes(done, b"", sync=False)
    return trial.number
