"""Gather what the report says about a launch's best trial: scores, intervals, warnings, methods."""

from dataclasses import dataclass, field
from functools import cached_property

from ictus.base.errors import IctusError, describe_failure
from ictus.data.corpora.summary import summarise_corpus
from ictus.detector.classifier import WindowClassifier
from ictus.detector.spec import Spec
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.spread import fill_means
from ictus.evaluation.summary import MetricSummary
from ictus.launch.folder import Launch
from ictus.launch.warning_log import recorded_warnings
from ictus.models.registry import describe_network
from ictus.report.methods import protocol
from ictus.report.methods.decision import describe_decision
from ictus.report.methods.inputs import describe_classes, describe_inputs
from ictus.report.methods.training import describe_training, tensors_table
from ictus.report.metric_terms import unit_of
from ictus.report.stats.patient_intervals import Intervals, over_patients
from ictus.report.stats.recording_intervals import over_recordings
from ictus.report.table import Table
from ictus.report.trial_data import TrialData
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.record import Trial
from ictus.trial.stages.restore import stored_classifier


@dataclass(eq=False)
class LaunchSummary:
    """A launch and its best trial so far. A part that cannot be had is noted in `problems`."""

    launch: Launch
    best: Trial
    problems: list[str] = field(default_factory=list)

    @property
    def subset(self) -> str:
        """The subset that is shown: `test`, or `val` while a search is unfinished."""
        return "test" if self.launch.result() or self.launch.plan.kind != "search" else "val"

    @property
    def unit(self) -> str:
        """What metrics are averaged over: `patient`, or `fold` where patients are unknown."""
        return unit_of(self.best)

    @cached_property
    def winners(self) -> list[Trial]:
        """The best trial, or each fold's in a nested search."""
        result = self.launch.result()
        return [self.launch.trial(n) for n in result.winners] if result else [self.best]

    @cached_property
    def repeats(self) -> list[Trial]:
        """The best trial, and the rows of a grid that repeat it with other seeds."""
        return next(s.trials for s in self.launch.settings() if s.first.number == self.best.number)

    @cached_property
    def winners_data(self) -> list[TrialData]:
        """The data and predictions of `winners`. It is empty if the data is gone."""
        if self.launch.plan.imported:
            return []
        preparer = DataPreparer(self.launch.project)
        try:
            return [TrialData.load(self.launch, preparer, trial) for trial in self.winners]
        except IctusError as error:
            self.problems.append(f"All that needs the data is left out. {error}")
            return []

    @property
    def data(self) -> TrialData | None:
        """The data and predictions of the best trial."""
        return next((d for d in self.winners_data if d.trial.number == self.best.number), None)

    @cached_property
    def scores(self) -> MetricSummary:
        """The metrics to show, as means over the seeds."""
        if len(self.repeats) == 1:
            return self.launch.result() or self.best
        means = MetricSummary()
        fill_means(means, self.repeats)
        return means

    @cached_property
    def intervals(self) -> Intervals:
        """The confidence intervals: over patients, or over recordings where those are unknown."""
        if self.unit == "patient":
            return over_patients(self.scores, self.subset)
        if not self.data:
            reason = "it needs the data and the model's scores"
            return Intervals({}, f"No confidence interval is given, because {reason}.")
        if len({trial.split_key for trial in [*self.winners, *self.repeats]}) > 1:
            return Intervals({}, "No confidence interval is given, because the test sets differ.")
        folds = [fold for data in self.winners_data for fold in data.predictions]
        return over_recordings(self.data.windows, folds, self.scores.metrics, self.subset)

    @property
    def event_cautions(self) -> list[str]:
        """Sentences on why the event metrics say less than they seem to."""
        shown = {k: v for k, v in self.scores.metrics.items() if k.startswith(f"{self.subset}/")}
        return list(event_caveats(shown, self.scores.constant).values())

    @property
    def warnings(self) -> list[str]:
        """The warnings of the run, and then those of this report."""
        notes = [*self.launch.plan.notes, *recorded_warnings(self.launch.folder), *self.problems]
        return list(dict.fromkeys(notes))

    @property
    def data_warnings(self) -> list[str]:
        """What the readers noticed in the data and worked around."""
        return list(summarise_corpus(self.data.windows.corpus).warnings) if self.data else []

    @property
    def thresholds_differ(self) -> bool:
        """Whether the best trial's folds used more than one threshold."""
        return len({fold.rule.threshold for fold in self.best.folds if fold.rule}) > 1

    @property
    def errors_note(self) -> str:
        """Why no missed seizure or no false alarm is shown. It is empty if both are."""
        if not self.data:
            return "No errors are shown, because that needs the data and the model's scores."
        if not self.data.has_events:
            return (
                "There are no missed seizures or false alarms to show, because this launch does "
                "not score events. The confusion matrix counts its errors."
            )
        outcomes = {event.outcome for event in self.data.events}
        kinds = {"missed": "no missed seizure", "false_alarm": "no false alarm"}
        absent = [words for outcome, words in kinds.items() if outcome not in outcomes]
        return f"There is {' and '.join(absent)} to show." if absent else ""

    @cached_property
    def tensors(self) -> Table:
        """The network's parameters. The table is empty if the network cannot be built."""
        try:
            if self._stored_model:
                return tensors_table(self._stored_model[1])
        except Exception as error:  # the user's class may have changed, or be gone
            self.problems.append(f"The model's size is left out: {describe_failure(error)}")
        return Table([], [])

    @cached_property
    def methods(self) -> dict[str, str]:
        """The paragraphs of the Methods section, by topic."""
        launch, best = self.launch, self.best
        if launch.plan.imported:
            method = {"Method": launch.plan.imported.describe()}
        else:
            method = self._pipeline_methods()
            method["Model selection"] = protocol.describe_selection(launch, best)
        return {
            "Data": protocol.describe_data(launch, best),
            "Protocol": protocol.describe_protocol(launch, best),
            **method,
            "Metrics": protocol.describe_metrics(launch.config(best), best),
            "Software": protocol.describe_software(launch),
        }

    @property
    def introduction(self) -> str:
        """The model and the classes in words, which the results refer to."""
        if not self._stored_model:
            return self.methods.get("Method", "")
        config = self.launch.config(self.best)
        classes = describe_classes(config, self._stored_model[0])
        return f"{describe_network(config.model)} {classes}" if "Model" in self.methods else classes

    @cached_property
    def _stored_model(self) -> tuple[Spec, WindowClassifier] | None:
        if self.launch.plan.imported:
            return None
        try:
            return stored_classifier(self.launch.stages, self.best.folds[0].stages)
        except (IctusError, OSError) as error:
            self.problems.append(f"Most of the methods are left out. {error}")
            return None

    def _pipeline_methods(self) -> dict[str, str]:
        if not self._stored_model:
            return {}
        spec, config = self._stored_model[0], self.launch.config(self.best)
        pipeline = self.data.pipelines[0] if self.data else None
        paragraphs = describe_inputs(config, spec, pipeline.data.corpus if pipeline else None)
        try:
            hooks = self.launch.plan.flags.runs_module_hooks
            paragraphs |= describe_training(
                config, self.best, spec, self.tensors, pipeline, runs_module_hooks=hooks
            )
        except IctusError as error:  # the user's class may be gone
            self.problems.append(f"The model and its training are left out of Methods. {error}")
        return paragraphs | {"Decision": describe_decision(self.launch, self.winners, spec)}
