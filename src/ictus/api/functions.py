"""Start and resume launches, and load detectors. These functions print no progress."""

import os
from pathlib import Path

from ictus.api.arguments import Overrides, StrPath, flatten_overrides, optional_path
from ictus.api.results import Results, warn_of_error
from ictus.api.session import Session
from ictus.base import stopping
from ictus.config.planning import Command
from ictus.detector.detector import Detector
from ictus.lookup.detectors import find_detector


def train(
    *overrides: Overrides,
    multirun: bool = False,
    config_dir: StrPath | None = None,
    trust: bool = False,
) -> Results:
    """Train and test one config, or a grid of them, as `ictus train` does.

    The launch is saved in `multirun/NAME` under the working folder. The same call again resumes
    it, or returns at once if it has finished.

    Args:
        *overrides: Config overrides as on the command line, such as `"model.dropout=0.2"`. Each
            argument is one override or a list of them.
        multirun: Run every combination of values that are separated by commas, as `-m` does.
        config_dir: A folder with your own config groups.
        trust: Allow stored work that another user made to run the code that it names.

    Returns:
        The launch's `Results`.

    Raises:
        IctusError: If the config or the data cannot be used. Nothing is written then.

    Example:
        >>> import ictus
        >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
        >>> results = ictus.train("name=baseline", "model=logistic", small)
        >>> 0 <= results.metrics["test/auroc"] <= 1
        True
    """
    command: Command = "grid" if multirun else "train"
    words = flatten_overrides(overrides)
    return _run(Session.begin(command, words, optional_path(config_dir), trust=trust))


def sweep(*overrides: Overrides, config_dir: StrPath | None = None, trust: bool = False) -> Results:
    """Search for the best hyperparameters with Optuna, as `ictus sweep` does.

    Trials are ranked by `search.metric` on the validation set. Only the winner is tested.

    Args:
        *overrides: Config overrides as on the command line. One that gives a range, such as
            `"finetune.lr=interval(0.001,0.1)"`, adds its key to the search space.
        config_dir: A folder with your own config groups.
        trust: Allow stored work that another user made to run the code that it names.

    Returns:
        The launch's `Results`, whose `table` has a row for each trial.

    Raises:
        IctusError: If the config or the data cannot be used. Nothing is written then.

    Example:
        >>> import ictus
        >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
        >>> space = ["finetune.lr=interval(0.001,0.1)", "search.trials=2"]
        >>> len(ictus.sweep("name=rates", "model=logistic", small, space).table)
        2
    """
    words = flatten_overrides(overrides)
    return _run(Session.begin("sweep", words, optional_path(config_dir), trust=trust))


def resume(name: StrPath, *overrides: Overrides, trust: bool = False) -> Results:
    """Continue an interrupted launch or extend a search, as `ictus resume` does.

    Args:
        name: The launch's name, or the path of its folder.
        *overrides: Keys that may change between starts, such as `"search.trials=40"`.
        trust: Allow a launch that another user made to run the code that it names.

    Returns:
        The launch's `Results`. If it had already finished, nothing is trained.

    Raises:
        IctusError: If there is no such launch, or its data or your code has changed.

    Example:
        >>> import ictus
        >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
        >>> space = ["finetune.lr=interval(0.001,0.1)", "search.trials=1"]
        >>> first = ictus.sweep("name=longer", "model=logistic", small, space)
        >>> len(ictus.resume("longer", "search.trials=2").table)
        2
    """
    return _run(Session.resume(os.fspath(name), flatten_overrides(overrides), trust=trust))


def load_detector(
    model: StrPath,
    fold: str | int | None = None,
    *,
    trust: bool = False,
    accelerator: str | None = None,
) -> Detector:
    """Load a trained detector, which finds seizures in raw recordings.

    Args:
        model: A launch's name (for its winner), an MLflow run id, or a detector file.
        fold: Which fold's model of a cross-validated launch, by name or by number from 0. Without
            it, one model is trained on all the folds' data, and kept for the next call.
        trust: Allow a detector that another user made to run the code that it names.
        accelerator: `cpu`, `gpu` or `auto`. By default it is the launch's, or else `auto`.

    Returns:
        The `Detector`.

    Raises:
        IctusError: If there is no such detector, or the launch has no winner.

    Example:
        >>> import ictus
        >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
        >>> results = ictus.train("name=baseline", "model=logistic", small)
        >>> ictus.load_detector("baseline").network.output.out_features
        2
    """
    name = None if fold is None else str(fold)
    return find_detector(Path.cwd(), os.fspath(model), name, trust=trust, accelerator=accelerator)


def _run(session: Session) -> Results:
    try:
        with stopping.deferred():
            session.run()
    except stopping.Interrupted:
        name = session.launch.name
        raise KeyboardInterrupt(f"The work is saved. To go on: ictus.resume({name!r})") from None
    return warn_of_error(Results.of(session.launch), stacklevel=3)
