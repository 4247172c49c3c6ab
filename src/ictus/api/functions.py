"""The functions of `import ictus`. They take the command line's overrides and print nothing."""

import os
from collections.abc import Iterable
from pathlib import Path

from ictus.api.results import Results
from ictus.api.session import Session
from ictus.base import stopping
from ictus.config.planning import Command
from ictus.detector.detector import Detector
from ictus.lookup.detectors import find_detector

Overrides = str | Iterable[str]


def train(
    *overrides: Overrides,
    multirun: bool = False,
    config_dir: str | None = None,
    trust: bool = False,
) -> Results:
    """Like `ictus train`, as in `train("name=a", "model.dropout=0.2")`. `multirun` is its `-m`."""
    command: Command = "grid" if multirun else "train"
    return _run(Session.begin(command, _flat(overrides), config_dir, trust=trust))


def sweep(*overrides: Overrides, config_dir: str | None = None, trust: bool = False) -> Results:
    """Like `ictus sweep`."""
    return _run(Session.begin("sweep", _flat(overrides), config_dir, trust=trust))


def resume(name: str, *overrides: Overrides, trust: bool = False) -> Results:
    """Like `ictus resume`. For a finished launch, it only returns the results."""
    return _run(Session.take_up(name, _flat(overrides), trust=trust))


def load_detector(
    model: str | os.PathLike[str],
    fold: str | int | None = None,
    *,
    trust: bool = False,
    accelerator: str | None = None,
) -> Detector:
    """The detector of a launch's winner, of a run id, or at a path.

    It runs on `accelerator`: by default its launch's, and `auto` if it has none.
    """
    name = None if fold is None else str(fold)
    return find_detector(Path.cwd(), os.fspath(model), name, trust=trust, accelerator=accelerator)


def _flat(overrides: tuple[Overrides, ...]) -> list[str]:
    return [one for part in overrides for one in ([part] if isinstance(part, str) else part)]


def _run(session: Session) -> Results:
    try:
        with stopping.deferred():
            session.run()
    except stopping.Interrupted:
        raise KeyboardInterrupt(f"saved; to go on: ictus.resume({session.launch.name!r})") from None
    return Results.of(session.launch)
