"""Bring a launch's two views, MLflow and results.csv, up to date."""

import time
from collections.abc import Iterable, Mapping

from ictus.base import stopping
from ictus.base.files import lock
from ictus.base.hashing import digest
from ictus.base.messages import set_activity, warn
from ictus.launch.folder import Launch
from ictus.launch.results_csv import ResultsTable
from ictus.tracking.store import Store
from ictus.tracking.tracker import Tracker
from ictus.tracking.trial_view import extras_version, trial_view
from ictus.trial.curves import Curves
from ictus.trial.record import Trial

_LAST_WAIT_S = 30.0


class Publisher:
    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._tracker = Tracker(Store.of(launch.project), launch.plan.name, launch.plan.id)
        self._table = ResultsTable(launch)
        self._behind: set[int] = set()
        self._lock = lock(launch.folder / "tracking" / ".lock")

    def show_running(
        self, trials: Iterable[Trial], live: Mapping[str, Curves], state: str = "running"
    ) -> None:
        """For trials that this worker holds."""
        self._tracker.store.import_client()
        with self._lock:
            for trial in trials:
                self._send(trial, state, live, str(time.time()))
            self._table.write()

    def show_ended(self, numbers: Iterable[int], *, insist: bool = False) -> None:
        """For stored trials, and any that MLflow missed before."""
        with self._lock:
            self._behind |= set(numbers)
            for number in sorted(self._behind):
                trial = self._launch.trial(number)
                version = digest(trial.model_dump_json(), extras_version(self._launch, number))
                if trial.state != "running" and not self._send(
                    trial, trial.state, {}, version, insist=insist
                ):
                    break
                self._behind.remove(number)
            self._table.write()

    def show_all(self) -> None:
        """At the end of a launch, give a server that is restarting a little time."""
        set_activity("updating MLflow")
        self.show_ended((trial.number for trial in self._launch.trials()), insist=True)
        deadline = time.monotonic() + _LAST_WAIT_S * self._tracker.store.is_server
        while self._behind and time.monotonic() < deadline and not stopping.requested():
            time.sleep(1)
            self.show_ended((), insist=True)
        if self._behind:
            warn(
                f"MLflow lacks {len(self._behind)} runs "
                f"({self._tracker.trouble}). Nothing is lost: "
                f"once it works again, `ictus resume {self._launch.name}` sends them."
            )

    def _send(
        self,
        trial: Trial,
        state: str,
        live: Mapping[str, Curves],
        version: str,
        *,
        insist: bool = False,
    ) -> bool:
        ledger = self._launch.ledger(trial.number)
        return self._tracker.sync(
            ledger, version, lambda: trial_view(self._launch, trial, state, live), insist=insist
        )
