"""Bring a launch's two views, MLflow and results.csv, up to date."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from ictus.base import stopping
from ictus.base.files import lock
from ictus.base.hashing import digest
from ictus.base.messages import set_activity, warn
from ictus.launch.folder import Launch
from ictus.launch.results_csv import ResultsTable
from ictus.launch.sync_state import experiment_of, read_sync_state
from ictus.tracking.store import Store
from ictus.tracking.sync import client as outbox
from ictus.tracking.sync.process import sync_process_for
from ictus.tracking.sync.tracker import RunRequest, SyncRequest
from ictus.tracking.views.launch import launch_view, setting_metrics
from ictus.tracking.views.trial import extras_version, trial_view
from ictus.trial.curves import Curves
from ictus.trial.record import Trial

_MOST_OUT = 64
_DESCRIBE_EVERY_S = 30.0
_TABLE_SHARE = 0.02
"""Of the time, the most that rewriting results.csv may take while trials are running."""


class Publisher:
    """Within `open`, only the methods that start with `show_` wait for MLflow."""

    _outbox: outbox.Outbox

    def __init__(self, launch: Launch) -> None:
        self._launch, self._store = launch, Store.of(launch.project)
        self._table = ResultsTable(launch)
        self._experiment = launch_view(launch)
        self._behind: set[int] = set()
        self._means: dict[int, dict[str, float]] = {}
        self._described_at = self._table_due = 0.0

    @contextmanager
    def open(self) -> Iterator[None]:
        with sync_process_for(self._store) as courier:
            self._outbox = outbox.Outbox(courier)
            try:
                yield
            finally:
                self._outbox.discard()

    def begin(self) -> None:
        """Set MLflow going, and note what an earlier start left unsent."""
        self._describe()
        self._behind |= self._unsent(self._launch.trials())

    def post_running(
        self, trials: Iterable[Trial], live: Mapping[str, Curves], state: str = "running"
    ) -> None:
        """For trials that this worker holds."""
        self._outbox.collect()
        if len(self._outbox) < _MOST_OUT or state != "running":
            for trial in trials:
                self._post(trial, state, live)
        self.post_ended(())

    def post_ended(self, numbers: Iterable[int]) -> None:
        """For stored trials, and any that MLflow missed before."""
        self._outbox.collect()
        self._behind |= set(numbers)
        if time.monotonic() - self._described_at > _DESCRIBE_EVERY_S or (
            self._behind and not self._outbox.last.store and not self._outbox
        ):
            self._describe()
        if not self._outbox.last.trouble:
            self._behind |= self._outbox.returned
            self._outbox.returned.clear()
        while self._behind and len(self._outbox) < _MOST_OUT and not self._is_shut():
            self._post_next()
        if time.monotonic() >= self._table_due:
            self._write_table()

    def show_posted(self) -> None:
        """Before a stop."""
        self._outbox.wait()
        self._write_table()

    def show_ended(self, numbers: Iterable[int]) -> None:
        """From outside `open`, as after figures were drawn."""
        with self.open():
            self._flush([self._launch.trial(number) for number in numbers])
        self._write_table()

    def show_all(self) -> None:
        """At the end of a launch, give a server that is restarting a little time."""
        set_activity("updating MLflow")
        self._write_table()
        deadline = time.monotonic() + outbox.SERVER_PATIENCE_S * self._store.is_server
        self._outbox.wait()
        while True:
            if self._store.database or time.monotonic() < deadline or not self._is_shut():
                self._flush(self._launch.trials())
            if self._outbox.last.store or time.monotonic() > deadline or stopping.requested():
                break
            time.sleep(1)
        self._write_table()
        last = self._outbox.last
        if not last.binned and (lacking := len(self._unsent(self._launch.trials(), asked=True))):
            warn(
                f"MLflow lacks {'the artifacts of ' * bool(last.store)}{lacking} runs. Nothing is "
                f"lost: once it works again, `ictus resume {self._launch.name}` sends them."
            )

    def _flush(self, trials: list[Trial]) -> None:
        self._describe(insist=True)
        self._outbox.wait()
        self._behind = self._unsent(trials)
        while self._behind and not self._is_shut():
            self._post_next()
            self._outbox.wait(until=_MOST_OUT)
        self._outbox.wait()
        self._table = ResultsTable(self._launch)  # a new store has given the runs new ids

    def _is_shut(self) -> bool:
        last = self._outbox.last
        return last.binned or bool(last.trouble and not last.store)

    def _unsent(self, trials: list[Trial], *, asked: bool = False) -> set[int]:
        """`asked` leaves out those that were sent, but are marked to be asked about again."""
        store, self._means = experiment_of(self._launch.folder), setting_metrics(self._launch)
        ledgers = ((t, read_sync_state(self._launch.sync_state_path(t.number))) for t in trials)
        return {
            trial.number
            for trial, ledger in ledgers
            if trial.state != "running"
            and (
                (ledger.get("unsure") and not asked)
                or ledger.get("store") != store
                or ledger.get("version") != self._version(trial)
            )
        }

    def _version(self, trial: Trial) -> str:
        extras, means = extras_version(self._launch, trial.number), self._means.get(trial.number)
        return digest(trial.model_dump_json(), extras, *filter(None, [means]))

    def _post_next(self) -> None:
        self._behind.remove(number := min(self._behind))
        if (trial := self._launch.trial(number)).state != "running":
            self._post(trial, trial.state, {})

    def _post(self, trial: Trial, state: str, live: Mapping[str, Curves]) -> None:
        launch, ended = self._launch, state not in ("running", "interrupted")
        view = trial_view(launch, trial, state, live)
        view.metrics |= self._means.get(trial.number, {})
        if not ended:
            view.drop_files(keep=("config", "code"))
        version = self._version(trial) if ended else str(time.time())
        record = launch.trial_path(trial.number)
        run = RunRequest(
            view, launch.sync_state_path(trial.number), version, (record, record.read_bytes())
        )
        parcel = SyncRequest(self._store, launch.folder, self._experiment, run)
        self._outbox.post(parcel, trial.number if ended else None)

    def _describe(self, *, insist: bool = False) -> None:
        self._experiment, self._described_at = launch_view(self._launch), time.monotonic()
        self._outbox.post(
            SyncRequest(self._store, self._launch.folder, self._experiment, insist=insist)
        )

    def _write_table(self) -> None:
        with lock(self._launch.folder / ".results.lock"):
            began = time.process_time()
            self._table.write()
            self._table_due = time.monotonic() + (time.process_time() - began) / _TABLE_SHARE
