"""Draw all the figures of one trial, and write them to its folder."""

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
from ictus.report.figures import network, per_patient, trade_off, training_data, window_results
from ictus.report.figures.errors import draw_error, error_examples
from ictus.report.figures.style import render, styled
from ictus.report.trial_data import TrialData
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.record import Trial
from ictus.trial.stages.learning_curves import fold_curves

Result = TypeVar("Result")

_FIGURES = {
    "trade_off": trade_off.caught_against_false_alarms,
    "confusion": window_results.confusion_matrix,
    "codes": network.embedding_map,
    "roc_precision_recall": window_results.roc_and_precision,
    "f1_by_tau": window_results.f1_against_tau,
    "scores_by_unit": per_patient.scores_by_unit,
    "timeline": window_results.typical_timeline,
    "reconstruction": network.reconstruction,
    "filters": network.first_layer,
    "signals": training_data.example_signals,
    "classes": training_data.class_statistics,
}
"""The function that draws each figure, by the name of its file."""


def figures_of(
    launch: Launch, trial: Trial, data: TrialData | None, on_failure: Callable[[str], None]
) -> Iterator[tuple[str, Figure]]:
    """Yield each figure that applies to the trial, with its name. Call it within `styled`.

    Without `data` there are only the learning curves. If a figure cannot be drawn, as may happen
    with a user's model, `on_failure` gets a message and the other figures are still drawn.
    """

    def attempt(name: str, make: Callable[[], Result]) -> Result | None:
        stop_if_requested()
        try:
            return make()
        except Exception as error:
            on_failure(f"The figure `{name}` could not be drawn: {describe_failure(error)}")
            return None

    curves = [fold_curves(launch.stages, fold, {}) for fold in trial.folds]
    drawings: dict[str, Callable[[], Figure | None]] = {
        "learning_curves": partial(network.learning_curves, curves)
    }
    if data:
        drawings |= {name: partial(draw, data) for name, draw in _FIGURES.items()}
        examples = attempt("errors", partial(error_examples, data)) or {}
        drawings |= {name: partial(draw_error, name, examples) for name in examples}
    for name, draw in drawings.items():
        if figure := attempt(name, draw):
            yield name, figure


def footnote(launch: Launch, trial: Trial) -> str:
    """Return the caveats that every figure and table of the trial carries."""
    words = {"simulated": "simulated data", "leaky": "leaky protocol"}
    return ", ".join(words.get(mark, mark) for mark in caveats(launch.plan, trial))


def draw_trial(launch: Launch, preparer: DataPreparer, trial: Trial, kinds: Sequence[str]) -> Path:
    """Write the trial's figures in each of the formats `kinds`, and return their folder."""
    folder = launch.figures_folder(trial.number)
    data = TrialData.load(launch, preparer, trial) if trial.state == "complete" else None
    with styled():
        for name, figure in figures_of(launch, trial, data, warn):
            for kind in kinds:
                picture = render(figure, kind, footnote(launch, trial))
                write_bytes(folder / f"{name}.{kind}", picture, sync=False)
    return folder


def draw_winner(launch: Launch, preparer: DataPreparer) -> int | None:
    """Draw the best trial's figures and return its number, or None if they are drawn already."""
    trial = launch.ranked()[0]
    done = launch.figures_folder(trial.number) / ".winner"
    if done.exists():
        return None
    draw_trial(launch, preparer, trial, ["png"])
    write_bytes(done, b"", sync=False)
    return trial.number
