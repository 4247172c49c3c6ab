"""Load what one trial's figures and intervals are made from: its data and its predictions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ictus.evaluation.decision.vote import Rule
from ictus.evaluation.fold_predictions import FoldPredictions, apply_rule
from ictus.evaluation.listing import ListedEvent, list_events
from ictus.evaluation.summary import SubsetName
from ictus.features.windows import Rows, Windows
from ictus.launch.folder import Launch
from ictus.training.hardware import Hardware
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.decision.evaluation import subset_scores
from ictus.trial.record import Trial
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.stages.trainer import PipelineTrainer


@dataclass(eq=False)
class TrialData:
    """A complete trial, with the pipeline of each fold of its first seed."""

    trial: Trial
    pipelines: list[FoldPipeline]
    subset: SubsetName
    """The subset that is shown. Only the winner of a search is shown on the test set."""

    @classmethod
    def load(cls, launch: Launch, preparer: DataPreparer, trial: Trial) -> "TrialData":
        """Prepare the trial's data. This raises an `IctusError` if the data is gone or changed."""
        tested = trial.tested and (trial.winner or launch.plan.kind != "search")
        pipelines = PipelineTrainer(launch, preparer, Hardware("cpu")).pipelines(trial)
        return cls(trial, pipelines, "test" if tested else "val")

    @property
    def windows(self) -> Windows:
        """Every window of the corpus."""
        return self.pipelines[0].data.windows

    @property
    def subset_name(self) -> str:
        """The subset in words: `test` or `validation`."""
        return "test" if self.subset == "test" else "validation"

    @cached_property
    def predictions(self) -> list[FoldPredictions]:
        """Each fold's predictions on the subset."""
        return [
            apply_rule(fold.name, *subset_scores(pipeline, self.subset), fold.rule)
            for pipeline, fold in zip(self.pipelines, self.trial.folds, strict=True)
            if fold.rule
        ]

    @cached_property
    def pooled(self) -> FoldPredictions:
        """The predictions of all folds together."""
        return FoldPredictions.join(self.predictions)

    @property
    def has_events(self) -> bool:
        """Whether the data and the protocol allow event metrics."""
        first = self.pipelines[0]
        return first.data.scores_events(first.config)

    @cached_property
    def events(self) -> list[ListedEvent]:
        """Every seizure and every false alarm in the subset."""
        return list_events(self.windows, self.predictions) if self.has_events else []

    def rule_of(self, fold: str) -> Rule:
        """Return the decision rule of the fold with this name."""
        return next(f.rule for f in self.trial.folds if f.name == fold and f.rule)

    def sample(self, rows: Rows, each: int) -> Rows:
        """Return up to `each` of `rows` from every class, always the same ones."""
        rng, labels = np.random.default_rng(0), self.windows.labels[rows]
        picks = [rng.permutation(rows[labels == k])[:each] for k in np.unique(labels)]
        return np.sort(np.concatenate(picks))
