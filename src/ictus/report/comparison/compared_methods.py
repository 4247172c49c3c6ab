"""Read the methods of a comparison from their launches."""

import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ictus.base.errors import IctusError
from ictus.evaluation.caveats import SHARED_FOLDS
from ictus.evaluation.summary import MetricSummary
from ictus.launch.folder import Launch
from ictus.launch.results_csv import caveats
from ictus.launch.settings import group_repeats, setting_label
from ictus.report.metric_terms import unit_of
from ictus.report.phrases import counted
from ictus.trial.record import PairingKeys, Trial


@dataclass(eq=False)
class Run:
    """One tested trial of a method. A grid over seeds gives a method several."""

    trial: Trial
    summary: MetricSummary
    """The trial's metrics; in a nested search, those of all folds' winners together."""
    split_seed: int
    keys: dict[str, PairingKeys]


@dataclass(frozen=True, eq=False)
class ComparedMethod:
    """One row of the table."""

    name: str
    launch: Launch
    runs: list[Run]

    @property
    def trial(self) -> Trial:
        """The trial that stands for the method."""
        return self.runs[0].trial

    @property
    def caveats(self) -> list[str]:
        """The words that go wherever its numbers do: `simulated` and `leaky`."""
        return caveats(self.launch.plan, self.trial)

    @property
    def label(self) -> str:
        """Its name, followed by its caveats."""
        return f"{self.name} ({', '.join(self.caveats)})" if self.caveats else self.name

    @property
    def unit(self) -> str:
        """What its scores are paired by: `patient`, or `fold` where patients are unknown."""
        return unit_of(self.trial)

    @property
    def seeds(self) -> int:
        """How many trainings its scores are the mean of."""
        return sum(len(run.trial.tested_repeats) or 1 for run in self.runs)

    @property
    def delay_ends_at_onset(self) -> bool:
        """Whether its detection delay runs to an alarm's onset, and not until it is raised.

        That holds for imported detections, and for trials that an earlier release tested.
        """
        return bool(self.launch.plan.imported) or not self.trial.pairing_keys

    @property
    def was_chosen_across_folds(self) -> bool:
        """Whether it won among several settings, on validation sets that other folds test."""
        plan = self.launch.plan
        if plan.kind == "grid" and len(group_repeats(self.launch.trials())) < 2:
            return False
        return any(note.startswith(SHARED_FOLDS) for note in plan.notes)

    def has(self, metric: str) -> bool:
        """Return whether any of its runs defines `metric`."""
        return any(metric in run.summary.metrics for run in self.runs)


def methods_of(launches: Sequence[Launch]) -> list[ComparedMethod]:
    """Return the winner of each of several launches, or each setting of a single grid."""
    if not launches or len({launch.folder for launch in launches}) < len(launches):
        raise IctusError("Name two or more different launches to compare, or one grid.")
    if len(launches) == 1:
        return _settings(launches[0])
    uses = Counter(launch.name for launch in launches)
    return [
        _winner(launch, launch.name if uses[launch.name] == 1 else str(launch.folder))
        for launch in launches
    ]


def with_labels(methods: list[ComparedMethod], labels: Sequence[str]) -> list[ComparedMethod]:
    """Rename the methods in order. Without labels, they keep their names."""
    if not labels:
        return methods
    labels = [" ".join(label.split()) for label in labels]
    if len(labels) != len(methods):
        names = "; ".join(method.name for method in methods)
        raise IctusError(
            f"There are {len(methods)} methods and {counted(len(labels), 'label')}. Give one label "
            f"for each, in this order: {names}."
        )
    if not all(labels) or len(set(labels)) < len(labels):
        raise IctusError("A label is empty or given twice. Give each method a different one.")
    return [replace(method, name=label) for method, label in zip(methods, labels, strict=True)]


def _finished(launch: Launch) -> tuple[MetricSummary, Trial]:
    result, name = launch.result(), shlex.quote(launch.name)
    if result is None:
        raise IctusError(
            f"Launch {launch.name} has no winner yet. Finish it with `ictus resume {name}`."
        )
    if not result.winners:
        raise IctusError(
            f"Launch {launch.name} has no winner, because none of its trials completed. "
            f"`ictus status {name}` shows why."
        )
    return result, launch.trial(result.winners[0])


def _winner(launch: Launch, name: str) -> ComparedMethod:
    result, winner = _finished(launch)
    if launch.plan.kind != "grid":
        return ComparedMethod(name, launch, [_run(launch, winner, result)])
    trials = group_repeats(launch.trials())[setting_label(winner.params)]
    return ComparedMethod(name, launch, [_run(launch, trial, trial) for trial in trials])


def _settings(launch: Launch) -> list[ComparedMethod]:
    _finished(launch)
    if launch.plan.kind != "grid":
        why = "A search tests only its winner" if launch.plan.kind == "search" else "It is one run"
        raise IctusError(
            f"{launch.name} has nothing to pair. {why}. Name two or more different launches to "
            "compare, or one grid (ictus train -m KEY=A,B)."
        )
    settings = group_repeats(launch.trials())
    if len(settings) < 2:
        raise IctusError(
            f"The complete rows of {launch.name} differ only in seed or split.seed, so they are "
            "one setting. Name another launch to compare it with."
        )
    return [
        ComparedMethod(name, launch, [_run(launch, trial, trial) for trial in trials])
        for name, trials in settings.items()
    ]


def _run(launch: Launch, trial: Trial, summary: MetricSummary) -> Run:
    return Run(trial, summary, trial.tree(launch.plan)["split"]["seed"], trial.pairing_keys)
