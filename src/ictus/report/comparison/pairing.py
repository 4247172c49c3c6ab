"""Decide which methods were tested on the same data, and match their patients.

Event metrics can be paired if the test recordings and their labels are the same. Window metrics
also need the same windows. Channels, features and training data play no part.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.launch.settings import SPLIT_SEED
from ictus.report.comparison.compared_methods import ComparedMethod, Run
from ictus.report.metric_terms import is_event_metric
from ictus.report.phrases import counted
from ictus.trial.record import PairingKeys

SAME_RECORDINGS = "test/event_f1"
"""A metric to group by, where only the test recordings and their labels have to be the same."""


@dataclass(frozen=True)
class PairedGroup:
    """Methods that can be paired on `metric`. Each is tested against the first."""

    metric: str
    methods: list[ComparedMethod]

    @property
    def test_sets(self) -> set[str]:
        """The test sets that all of them have. A grid over `split.seed` gives several."""
        each = [{_test_set(run, self.metric) for run in method.runs} for method in self.methods]
        return set.intersection(*each)

    def runs(self, method: ComparedMethod) -> list[Run]:
        """Return a method's runs on the test sets that the group shares."""
        shared = self.test_sets
        return [run for run in method.runs if _test_set(run, self.metric) in shared]

    def unit_scores(self, method: ComparedMethod) -> dict[str, float]:
        """Return a method's score on each patient or fold, under the first method's names.

        A patient counts once, with their mean over the seeds and splits that tested them.
        """
        names = {
            keys.recordings: name
            for run in self.runs(self.methods[0])
            for name, keys in run.keys.items()
        }
        folds_differ = method.unit == "fold" and len(self.test_sets) > 1
        scores = defaultdict(list)
        for run in self.runs(method):
            for name, metrics in run.summary.units.items():
                if self.metric not in metrics:
                    continue
                if name in run.keys and not self._same_names(run):
                    name = names.get(run.keys[name].recordings, name)
                unit = f"{SPLIT_SEED}={run.split_seed} {name}" if folds_differ else name
                scores[unit].append(metrics[self.metric])
        return {unit: fmean(values) for unit, values in scores.items()}

    def _same_names(self, run: Run) -> bool:
        return any(run.trial.split_key == other.trial.split_key for other in self.methods[0].runs)


def paired_groups(methods: Sequence[ComparedMethod], metric: str) -> list[PairedGroup]:
    """Divide `methods` into groups that can be paired on `metric`, keeping their order."""
    groups: list[PairedGroup] = []
    for method in methods:
        for group in groups:
            if PairedGroup(metric, [*group.methods, method]).test_sets:
                group.methods.append(method)
                break
        else:
            groups.append(PairedGroup(metric, [method]))
    return groups


def check_same_recordings(methods: Sequence[ComparedMethod], *, one_grid: bool) -> None:
    """Raise unless all launches, or at least two settings of a grid, test the same recordings."""
    problem = _fill_missing_keys(methods)
    groups = paired_groups(methods, SAME_RECORDINGS)
    if len(groups) == 1 or (one_grid and len(groups) < len(methods)):
        return
    first, other = groups[0].methods[0], groups[1].methods[0]
    what = "splits or windows" if _fingerprint(first) == _fingerprint(other) else "data"
    raise IctusError(
        f"{first.name} and {other.name} cannot be paired: their {what} differ. "
        f"{problem or _overlap(first, other)} Run both with the same test recordings and labels, "
        "and the same `split` keys."
    )


def _test_set(run: Run, metric: str) -> str:
    """Return a key that is equal for runs that can be paired on `metric`."""
    if not metric.startswith("test/"):
        return run.trial.split_key
    if is_event_metric(metric):
        return digest(sorted(keys.recordings for keys in run.keys.values()))
    return digest(sorted(keys.windows for keys in run.keys.values()))


def _fill_missing_keys(methods: Sequence[ComparedMethod]) -> str:
    """Give pairing keys to runs that stored none, and return why that failed, if it did.

    They are computed from the data. That is not needed if all runs have the same data, windows
    and split. In that case, and if the data is gone, runs are paired by `split_key` alone.
    """
    runs = [(method, run) for method in methods for run in method.runs]
    if all(run.keys for _, run in runs):
        return ""
    problem = ""
    if len({frozenset(run.trial.split_key for run in method.runs) for method in methods}) > 1:
        try:
            for method, run in runs:
                run.keys = run.keys or _keys_from_data(method, run)
            return ""
        except IctusError as error:
            problem = f"To tell whether they test the same recordings, the data is needed: {error}"
    for _, run in runs:
        keys = {unit: digest(run.trial.split_key, unit) for unit in run.summary.units}
        run.keys = {unit: PairingKeys(recordings=key, windows=key) for unit, key in keys.items()}
    return problem


def _keys_from_data(method: ComparedMethod, run: Run) -> dict[str, PairingKeys]:
    from ictus.trial.data.preparation import DataPreparer
    from ictus.trial.pairing_keys import pairing_keys

    launch = method.launch
    launch.require_trust()
    config = launch.config(run.trial)
    data = (
        DataPreparer(launch.project).use_stored_labels(launch.folder, launch.plan).prepare(config)
    )
    if data.split_key != run.trial.split_key:
        raise IctusError(f"That of {launch.name} has changed since it ran.")
    return pairing_keys(data, config)


def _fingerprint(method: ComparedMethod) -> str:
    return method.launch.plan.points[method.trial.point].fingerprint


def _overlap(first: ComparedMethod, other: ComparedMethod) -> str:
    a, b = ({keys.recordings for keys in m.runs[0].keys.values()} for m in (first, other))
    return (
        f"{first.name} tests {counted(len(a), first.unit)} and {other.name} "
        f"{counted(len(b), other.unit)}; the recordings and labels are the same for {len(a & b)}."
    )
