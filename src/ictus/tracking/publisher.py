"""Keep MLflow and results.csv up to date with a launch folder."""

import shlex
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from ictus.base import stopping
from ictus.base.files import lock, write_bytes
from ictus.base.hashing import digest
from ictus.base.messages import set_activity, warn
from ictus.launch.folder import Launch
from ictus.launch.interruptions import interrupted_trials, worked_s
from ictus.launch.results_csv import ResultsTable
from ictus.launch.sync_state import (
    experiment_of,
    lacks_files,
    read_sync_state,
    unsent_marker,
    uploaded_files,
)
from ictus.tracking.store import Store
from ictus.tracking.sync import client
from ictus.tracking.sync.messages import INTERRUPTED, SyncRequest, TrialInterruption, TrialUpdate
from ictus.tracking.views.launch import launch_view
from ictus.tracking.views.ranking import comparison_metrics
from ictus.tracking.views.trial import extras_version, trial_view
from ictus.tracking.views.types import RunView, Upload, trial_key
from ictus.trial.record import Trial
from ictus.trial.stages.learning_curves import LiveStages

_DESCRIBE_EVERY_S = 30.0
_TABLE_TIME_SHARE = 0.02
"""The largest share of the time that rewriting results.csv may take while trials are running."""


class Publisher:
    """Sends a launch's trials to MLflow, and rewrites its results.csv.

    The methods that start with `post_` return at once and need `open`. Those that start with
    `show_` wait for MLflow. Only one thread at a time may use a publisher.
    """

    _client: client.SyncClient

    def __init__(self, launch: Launch, *, may_create: bool = True) -> None:
        """With `may_create=False`, nothing is sent to a store that does not know the launch."""
        self._launch, self._store = launch, Store.of(launch.project)
        self._table = ResultsTable(launch)
        self._request = SyncRequest(
            self._store, launch.folder, launch_view(launch), may_create=may_create
        )
        self._backlog: set[int] = set()
        """The ended trials that are still to be posted."""
        self._failed: set[int] = set()
        """The ended trials whose values did not arrive."""
        self._without_files: set[int] = set()
        """The ended trials that were posted without their files."""
        self._comparison: dict[int, dict[str, float]] = {}
        self._described_at = self._table_due = 0.0

    @contextmanager
    def open(self) -> Iterator[None]:
        """Have a sync service for the length of the block."""
        with client.sync_client(self._store) as self._client:
            yield

    @property
    def is_busy(self) -> bool:
        """Whether MLflow has yet to take something that was posted."""
        self._client.collect()
        return self._client.pending > 0

    def begin(self) -> None:
        """Start the sync service, and note what an earlier start left unsent."""
        self._mark_unsent()
        self._post_experiment()
        self._backlog |= self._outdated(self._launch.trials())

    def post_live(self, trial: Trial, live: LiveStages, *, with_files: bool = False) -> int:
        """Post a trial of the round that this worker is on. Return how many runs it has."""
        view = trial_view(self._launch, trial, live)
        self._submit(trial, view, str(time.time()), with_files=with_files)
        return 1 + len(view.children)

    def post_ended(self, numbers: Iterable[int] = (), *, with_files: bool = True) -> None:
        """Post trials whose records are stored, and any that MLflow has missed before.

        Writing a trial's files uses torch's random state, so it must not happen during training.
        """
        self._client.collect()
        self._backlog.update(numbers)
        self._mark_unsent()  # another worker may have removed the mark when it stopped
        is_due = time.monotonic() - self._described_at > _DESCRIBE_EVERY_S
        is_waiting = bool(self._backlog or self._failed) and self._client.is_blocked
        if is_due or (is_waiting and not self._client.pending):
            self._post_experiment()  # its result also tells whether MLflow is back
        if not self._client.is_blocked:
            self._backlog |= self._failed
            self._failed.clear()
        if with_files and self._client.accepts_files:
            self._backlog |= self._without_files
        while self._can_post() and self._client.pending < client.MAX_PENDING:
            self._post_next(with_files=with_files)
        if time.monotonic() >= self._table_due:
            self.write_table()

    def show_interrupted(self) -> None:
        """After a stop or an error, mark the trials that this worker has left as interrupted."""
        self.write_table()
        self._post_interruptions()
        self._client.wait_for_values()
        if not self._outdated(self._launch.trials()):
            unsent_marker(self._launch.folder).unlink(missing_ok=True)
        self.write_table()

    def show_ended(self, numbers: Iterable[int]) -> None:
        """Send every value that MLflow lacks, and the new files of some trials, such as figures."""
        with self.open():
            self._flush_values(self._launch.trials(), with_files=False)
            self._flush_files([self._launch.trial(number) for number in numbers])
        self.write_table()

    def show_repaired(self, numbers: Iterable[int]) -> bool:
        """Mark interrupted trials and send the values of ended ones. Return whether that worked."""
        with self.open():
            self._post_experiment()
            self._post_interruptions()
            self._client.wait_for_values()
            if self._client.last_result.delivered:
                self._backlog = self._outdated(self._launch.trial(number) for number in numbers)
                self._drain(with_files=False)
            return self._client.last_result.delivered

    def show_all(self) -> None:
        """Send everything at the end of a launch. A restarting server gets a little time."""
        set_activity("updating MLflow")
        self.write_table()
        deadline = time.monotonic()
        if self._store.is_server:
            deadline += client.SERVER_TIMEOUT_S
        self._client.wait_for_values()
        trials = self._launch.trials()
        if self._store.database or not self._client.is_blocked:
            self._flush_values(trials)
        while self._is_worth_retrying() and time.monotonic() < deadline:
            time.sleep(1)
            self._flush_values(trials)
        self._flush_files(trials)
        self.write_table()
        if not self._client.last_result.deleted:
            self._warn_of_missing(trials)

    def write_table(self) -> None:
        """Rewrite results.csv."""
        with lock(self._launch.folder / ".results.lock"):
            began = time.thread_time()
            self._table.write()
            self._table_due = time.monotonic() + (time.thread_time() - began) / _TABLE_TIME_SHARE

    def _mark_unsent(self) -> None:
        if not (marker := unsent_marker(self._launch.folder)).exists():
            write_bytes(marker, b"", sync=False)

    def _is_worth_retrying(self) -> bool:
        result = self._client.last_result
        return bool(result.error) and not result.refused and not stopping.requested()

    def _flush_values(self, trials: list[Trial], *, with_files: bool = True) -> None:
        self._post_experiment(retry_now=True)
        self._client.wait_for_values()
        self._backlog = self._outdated(trials, also_unsure=True)
        self._drain(with_files=with_files)
        self._table = ResultsTable(self._launch)  # a new store gives the runs new ids

    def _flush_files(self, trials: list[Trial]) -> None:
        """Wait for the uploads, and send the files that earlier requests had to leave out."""
        self._client.wait_for_uploads()
        self._backlog = self._lacking_files(trials)
        while self._can_post() and self._client.accepts_files and not stopping.requested():
            self._post_next(with_files=True)
            self._client.wait_for_values()
            self._client.wait_for_uploads()

    def _drain(self, *, with_files: bool) -> None:
        while self._can_post():
            self._post_next(with_files=with_files)
            self._client.wait_for_values(client.MAX_PENDING)
        self._client.wait_for_values()

    def _warn_of_missing(self, trials: list[Trial]) -> None:
        if outdated := self._outdated(trials):
            missing = f"{len(outdated)} runs"
        else:
            unsent_marker(self._launch.folder).unlink(missing_ok=True)
            lacking = self._lacking_files(trials)
            missing = f"the artifacts of {len(lacking)} runs" if lacking else ""
        if missing:
            warn(
                f"MLflow lacks {missing}. Nothing is lost: once it works again, "
                f"`ictus resume {shlex.quote(self._launch.name)}` sends them."
            )

    def _can_post(self) -> bool:
        return bool(self._backlog) and not self._client.is_blocked

    def _state(self, number: int) -> dict[str, Any]:
        return read_sync_state(self._launch.sync_state_path(number))

    def _outdated(self, trials: Iterable[Trial], *, also_unsure: bool = False) -> set[int]:
        """Return the ended trials whose values MLflow lacks.

        `also_unsure` adds those with a deleted run, which the user may have restored since.
        """
        experiment = experiment_of(self._launch.folder)
        self._comparison = comparison_metrics(self._launch)
        numbers = set()
        for trial in trials:
            if trial.state != "running":
                state = self._state(trial.number)
                sent = (state.get("store"), state.get("version"))
                if sent != (experiment, self._version(trial)) or (
                    also_unsure and state.get("unsure")
                ):
                    numbers.add(trial.number)
        return numbers

    def _lacking_files(self, trials: Iterable[Trial]) -> set[int]:
        paths = {trial.number: self._launch.sync_state_path(trial.number) for trial in trials}
        return {n for n, path in paths.items() if lacks_files(path, read_sync_state(path))}

    def _version(self, trial: Trial) -> str:
        extras = extras_version(self._launch, trial.number)
        return digest(trial.model_dump_json(), extras, self._comparison.get(trial.number))

    def _post_next(self, *, with_files: bool) -> None:
        number = min(self._backlog)
        self._backlog.remove(number)
        trial = self._launch.trial(number)
        if trial.state == "running":
            return
        view = trial_view(self._launch, trial, {})
        view.metrics |= self._comparison.get(number, {})
        if with_files and self._client.accepts_files:
            self._without_files.discard(number)
        else:
            self._without_files.add(number)
        on_failure = partial(self._failed.add, number)
        self._submit(trial, view, self._version(trial), on_failure, with_files=with_files)

    def _submit(
        self,
        trial: Trial,
        view: RunView,
        version: str,
        on_failure: Callable[[], None] | None = None,
        *,
        with_files: bool,
    ) -> None:
        labels = {run.key: list(run.uploads) for run in view.with_children()}
        uploads = {}
        if with_files and self._client.accepts_files:
            uploads = self._missing_uploads(trial.number, view)
        for run in view.with_children():
            run.uploads = {}
        state, record = (
            self._launch.sync_state_path(trial.number),
            self._launch.trial_path(trial.number),
        )
        update = TrialUpdate(
            view.key, state, version, record, record.read_bytes(), view, labels, uploads
        )
        self._client.submit(replace(self._request, change=update), on_failure)

    def _missing_uploads(self, number: int, view: RunView) -> dict[str, dict[str, Upload]]:
        """Return the uploads that MLflow does not have, and that are not on their way."""
        state, uploaded = self._state(number), {}
        if state.get("store") == experiment_of(self._launch.folder):
            uploaded = uploaded_files(self._launch.sync_state_path(number), state)
        uploads = {}
        for run in view.with_children():
            sent = uploaded.get(run.key, set()) | self._client.pending_uploads(run.key)
            if missing := {label: u for label, u in run.uploads.items() if label not in sent}:
                uploads[run.key] = missing
        return uploads

    def _post_interruptions(self) -> None:
        launch = self._launch
        for number in sorted(interrupted_trials(launch)):
            record = launch.trial_path(number)
            interruption = TrialInterruption(
                key=trial_key(launch.plan.id, number),
                state_path=launch.sync_state_path(number),
                version=INTERRUPTED,
                record_path=record,
                record=record.read_bytes(),
                ended_s=launch.trial(number).started_s + worked_s(launch.folder, number),
            )
            self._client.submit(replace(self._request, change=interruption))

    def _post_experiment(self, *, retry_now: bool = False) -> None:
        self._request = replace(self._request, experiment=launch_view(self._launch))
        self._described_at = time.monotonic()
        self._client.submit(replace(self._request, retry_now=retry_now))
