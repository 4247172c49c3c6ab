"""Read a launch's results, without training."""

import html
import os
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ictus.api.arguments import StrPath
from ictus.base.errors import IctusError
from ictus.launch.folder import Launch
from ictus.launch.results_csv import ResultsTable

_MOST_CAUSES = 3


@dataclass(frozen=True, eq=False)
class Results:
    """What a launch found. `train`, `sweep`, `resume` and `load_results` return one.

    Attributes:
        name: The launch's name.
        folder: Its folder, `multirun/NAME`.
        table: A DataFrame with a row for each trial, and the columns of `results.csv`.
        metrics: The winner's metrics, such as `test/auroc`. It is empty if there is an `error`.
        winners: The winning trial's number. A nested search has one for each fold.
        error: Why there is no winner: every trial failed, or the launch has not finished.
            It is None otherwise.

    Example:
        >>> import ictus
        >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
        >>> results = ictus.train("name=baseline", "model=logistic", small)
        >>> results.winners, results.error, results.table.state.tolist()
        ((0,), None, ['complete'])
    """

    name: str
    folder: Path
    table: pd.DataFrame = field(repr=False)
    metrics: dict[str, float] = field(repr=False)
    winners: tuple[int, ...]
    error: str | None = None
    _trust: bool = field(default=False, repr=False)

    @classmethod
    def of(cls, launch: Launch) -> "Results":
        """Read an open launch. `ictus.load_results` takes a name."""
        columns, rows = ResultsTable(launch).rows()
        result = launch.result()
        return cls(
            name=launch.name,
            folder=launch.folder,
            table=pd.DataFrame(rows, columns=columns),
            metrics=result.metrics if result else {},
            winners=tuple(result.winners) if result else (),
            error=_why_no_winner(launch),
            _trust=launch.trust,
        )

    def predictions(self) -> pd.DataFrame:
        """Return the winner's test windows, for every seed and fold.

        Nothing is trained, but the launch's data must still be where it was. To get a reported
        metric, compute it for each `seed` and `patient`, and average over the patients for whom it
        is defined, and then over the seeds. Where patients are unknown, use `fold` for `patient`.

        Returns:
            A DataFrame with a row for each window, or for each recording under
            `decision.per_recording=true`. Its columns are:

            - `seed`, `fold`: the model that scored the window.
            - `patient`, `recording`: their names. `patient` is None where it is unknown.
            - `start_s`: when the window starts in its file, not counting `window.context_s`.
            - `label`: 1 for seizure and 0 otherwise. With three or more classes, the class's index.
            - `score`: the seizure score, after smoothing and the channels' vote.
            - `predicted`: the decision, coded like `label`.
            - `score_CLASS`, with three or more classes: the probability of each class.
            - `corpus` in a pool, and `split_seed` in a grid over `split.seed`.

        Raises:
            IctusError: If there is no winner, or the launch's data or your code has changed.

        Example:
            >>> import ictus
            >>> from sklearn.metrics import roc_auc_score
            >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
            >>> results = ictus.train("name=baseline", "model=logistic", small)
            >>> patients = results.predictions().groupby("patient")
            >>> areas = [roc_auc_score(rows.label, rows.score) for _, rows in patients]
            >>> bool(abs(sum(areas) / len(areas) - results.metrics["test/auroc"]) < 1e-9)
            True
        """
        from ictus.api.predictions import winner_predictions  # It imports torch.

        if self.error:
            raise IctusError(self.error)
        return winner_predictions(Launch(self.folder, trust=self._trust), self.winners)

    def _repr_html_(self) -> str:
        error = f"<p>{html.escape(self.error)}</p>" if self.error else ""
        return error + self.table.to_html(index=False, max_rows=30)


def load_results(name: StrPath, *, trust: bool = False) -> Results:
    """Read a launch's results. Nothing is trained, and nothing is written.

    If the launch has no winner, this warns with the cause, and keeps it in `Results.error`.

    Args:
        name: The launch's name, or the path of its folder.
        trust: Allow `Results.predictions` to run the code that another user's launch names.

    Returns:
        The launch's `Results`.

    Raises:
        IctusError: If there is no such launch.

    Example:
        >>> import ictus
        >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
        >>> trained = ictus.train("name=baseline", "model=logistic", small)
        >>> ictus.load_results("baseline").metrics == trained.metrics
        True
    """
    launch = Launch.open(Path.cwd(), os.fspath(name), trust=trust)
    return warn_of_error(Results.of(launch), stacklevel=2)


def warn_of_error(results: Results, stacklevel: int) -> Results:
    """Return `results`, after a warning if they have an error. `stacklevel` 1 is the caller."""
    if results.error:
        warnings.warn(results.error, stacklevel=stacklevel + 1)
    return results


def _why_no_winner(launch: Launch) -> str | None:
    result = launch.result()
    if result is None:
        return (
            f"Launch {launch.name} has not finished, so it has no winner yet. "
            f"Continue it with ictus.resume({launch.name!r})."
        )
    if result.winners:
        return None
    causes = Counter(f"{trial.state}: {trial.cause}" for trial in launch.trials())
    lines = [f"{count} {cause}" for cause, count in causes.most_common(_MOST_CAUSES)]
    if len(causes) > _MOST_CAUSES:
        lines.append("The column `cause` of Results.table has the other causes.")
    return "\n  ".join([f"No trial of launch {launch.name} completed.", *lines])
