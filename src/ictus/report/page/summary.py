"""What a report says of a launch's best trial: its scores, their worth, and its warnings."""

from dataclasses import dataclass, field
from functools import cached_property

from ictus.base.errors import IctusError, describe_failure
from ictus.data.corpora.summary import summarise_corpus
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.spread import fill_means
from ictus.evaluation.summary import MetricSummary
from ictus.launch.folder import Launch
from ictus.launch.warning_log import recorded_warnings
from ictus.report.methods.pipeline import data_and_protocol, layers_table, methods, software
from ictus.report.stats.patient_intervals import Intervals, over_patients
from ictus.report.stats.recording_intervals import over_recordings
from ictus.report.table import Table
from ictus.report.trial_data import TrialData
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.record import Trial
from ictus.trial.restore import stored_scorer


@dataclass(eq=False)
class Summary:
    launch: Launch
    best: Trial
    problems: list[str] = field(default_factory=list)
    """What could not be shown, and why."""

    @property
    def side(self) -> str:
        return "test" if self.launch.result() or self.launch.plan.kind != "search" else "val"

    @property
    def unit(self) -> str:
        return "patient" if self.best.profile["patients"] else "fold"

    @cached_property
    def shown(self) -> list[Trial]:
        """In a nested search, every fold's winner."""
        result = self.launch.result()
        return [self.launch.trial(n) for n in result.winners] if result else [self.best]

    @cached_property
    def seeds(self) -> list[Trial]:
        return self.launch.settings()[0].trials

    @cached_property
    def gathered(self) -> list[TrialData]:
        preparer = DataPreparer(self.launch.project)
        try:
            return [TrialData.gather(self.launch, preparer, trial) for trial in self.shown]
        except IctusError as error:
            self.problems.append(f"All that needs the data is left out. {error}")
            return []

    @property
    def evidence(self) -> TrialData | None:
        return next((e for e in self.gathered if e.trial.number == self.best.number), None)

    @cached_property
    def card(self) -> MetricSummary:
        card: MetricSummary = self.launch.result() or self.best
        if len(self.seeds) == 1:
            return card
        fill_means(means := MetricSummary(), self.seeds)
        return means

    @cached_property
    def intervals(self) -> Intervals:
        if self.unit == "patient":
            return over_patients(self.card, self.side)
        if not self.evidence or len({trial.split_key for trial in self.shown}) > 1:
            return Intervals({}, "Without the same windows for all folds, there is no interval.")
        outcomes = [outcome for one in self.gathered for outcome in one.outcomes]
        return over_recordings(self.evidence.windows, outcomes, self.card.metrics, self.side)

    @property
    def cautions(self) -> dict[str, str]:
        own = {k: v for k, v in self.card.metrics.items() if k.startswith(f"{self.side}/")}
        return event_caveats(own, self.card.constant)

    @property
    def warnings(self) -> list[str]:
        """Of the run, and then of this report."""
        notes = [*self.launch.plan.notes, *recorded_warnings(self.launch.folder), *self.problems]
        return list(dict.fromkeys(notes))

    @property
    def oddities(self) -> list[str]:
        return (
            list(summarise_corpus(self.evidence.windows.corpus).warnings) if self.evidence else []
        )

    def methods(self) -> tuple[dict[str, str], Table]:
        """The sentences, and the model's tensors. They need no data."""
        first, last = data_and_protocol(self.launch, self.best), software(self.launch.plan)
        pipeline, layers = self._pipeline()
        return first | pipeline | {"Software": last}, layers

    def _pipeline(self) -> tuple[dict[str, str], Table]:
        layers = Table([], [])
        try:
            spec, scorer = stored_scorer(self.launch.stages, self.best.folds[0].stages)
        except (IctusError, OSError) as error:
            self.problems.append(f"Most of the methods are left out. {error}")
            return {}, layers
        try:
            layers = layers_table(scorer)
        except Exception as error:  # the user's class may have changed, or be gone
            self.problems.append(f"The model's size is left out: {describe_failure(error)}")
        chain = self.evidence.chains[0] if self.evidence else None
        return methods(self.launch.config(self.best), self.best, spec, layers, chain), layers
