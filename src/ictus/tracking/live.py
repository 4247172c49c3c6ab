"""Send the curves of the trials that are training to MLflow, within seconds of each epoch."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from ictus.base.background import repeating
from ictus.tracking.publisher import Publisher
from ictus.trial.record import Trial

if TYPE_CHECKING:
    from ictus.training.job import Progress

_POLL_S = 0.25
_MIN_INTERVAL_S, _MAX_INTERVAL_S = 2.0, 10.0
_INTERVAL_PER_RUN_S = 0.25
"""An update costs about 10 ms a run, so this keeps it to a few percent of a core."""


class LiveCurves:
    """Collects the curves of a round from the training loop, and posts them from a thread.

    The thread has its own clock. So the last point of a stage is sent even if the next epoch, or
    the scoring that follows, takes an hour.
    """

    def __init__(self, publisher: Publisher, trials: Sequence[Trial]) -> None:
        self._publisher, self._trials = publisher, trials
        self._lock = threading.Lock()
        self._stages: dict[str, dict[str, Any]] = {}
        self._copies: dict[int, Trial] = {}
        """The thread reads these, because the round changes the trials themselves."""
        self._posted: dict[int, object] = {}
        self._due = self._backlog_due = 0.0
        self._copy_changed_trials()

    def on_progress(self, members: Mapping[str, "Progress"]) -> None:
        """Note the curves so far of the stages in training, by their keys. This is cheap."""
        with self._lock:
            self._copy_changed_trials()
            for key, progress in members.items():
                self._stages[key] = {
                    "curves": progress.curves,
                    "step_curves": progress.step_curves,
                }

    def epochs_done(self, key: str) -> int:
        """Return how many epochs a stage has finished, or 0 if this round has not trained it."""
        curves = list(self._stages.get(key, {}).get("curves", {}).values())
        return max(map(len, curves), default=0)

    @contextmanager
    def posting(self) -> Iterator[None]:
        """Create the trials' runs, and post new points until the block ends.

        Nothing else may use the publisher inside the block.
        """
        for trial in self._copies.values():
            self._publisher.post_live(trial, {}, with_files=True)
            self._posted[trial.number] = _progress_of(trial, {})
        try:
            with repeating(self._post_if_due, _POLL_S):
                yield
        except BaseException:
            with suppress(OSError):
                self._post_changes()
            raise

    def _copy_changed_trials(self) -> None:
        for trial in self._trials:
            copy = self._copies.get(trial.number)
            if copy is None or _milestone(copy) != _milestone(trial):
                self._copies[trial.number] = trial.model_copy(deep=True)

    def _post_if_due(self) -> None:
        if time.monotonic() < self._due or self._publisher.is_busy:
            return
        if time.monotonic() >= self._backlog_due:
            self._backlog_due = time.monotonic() + _MAX_INTERVAL_S
            self._publisher.post_ended(with_files=False)
        if runs := self._post_changes():
            interval_s = min(max(runs * _INTERVAL_PER_RUN_S, _MIN_INTERVAL_S), _MAX_INTERVAL_S)
            self._due = time.monotonic() + interval_s

    def _post_changes(self) -> int:
        """Post the trials that have new points, and return how many runs that may update."""
        with self._lock:
            trials, stages = list(self._copies.values()), dict(self._stages)
        # Training may add a name to a stage's curves at any moment, so their dicts are copied.
        live = {key: {k: dict(v) for k, v in stage.items()} for key, stage in stages.items()}
        runs = 0
        for trial in trials:
            progress = _progress_of(trial, live)
            # A complete trial is posted once its record is stored, which makes its values final.
            if trial.state != "complete" and progress != self._posted.get(trial.number):
                runs += self._publisher.post_live(trial, live)
                self._posted[trial.number] = progress
        return runs


def _milestone(trial: Trial) -> tuple[str, int]:
    """Return the trial's state and how many of its folds are scored."""
    return trial.state, sum(fold.rule is not None for fold in trial.folds)


def _progress_of(trial: Trial, live: Mapping[str, Mapping[str, Any]]) -> object:
    """Return a value that changes whenever there is more to show of a trial."""
    points = 0
    for key in {key for fold in trial.folds for key in fold.stages.values()} & live.keys():
        for curves in live[key].values():
            points += sum(map(len, curves.values()))
    return _milestone(trial), points
