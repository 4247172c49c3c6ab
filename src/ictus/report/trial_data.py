"""What the figures and intervals of one trial are drawn from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ictus.evaluation.fold_predictions import FoldPredictions, apply_rule
from ictus.evaluation.listing import Listed, list_events
from ictus.evaluation.summary import SubsetName
from ictus.evaluation.vote import Rule
from ictus.features.windows import Rows, Windows
from ictus.launch.folder import Launch
from ictus.training.hardware import Hardware
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.evaluation import subset_scores
from ictus.trial.pipeline import FoldPipeline
from ictus.trial.record import Trial
from ictus.trial.trainer import PipelineTrainer


@dataclass(eq=False)
class TrialData:
    trial: Trial
    chains: list[FoldPipeline]
    side: SubsetName

    @classmethod
    def gather(cls, launch: Launch, preparer: DataPreparer, trial: Trial) -> "TrialData":
        """A search's trials other than its winner are shown on validation windows only."""
        tested = trial.tested and (trial.winner or launch.plan.kind != "search")
        chains = PipelineTrainer(launch, preparer, Hardware("cpu")).chains(trial)
        return cls(trial, chains, "test" if tested else "val")

    @property
    def windows(self) -> Windows:
        return self.chains[0].data.windows

    @property
    def side_name(self) -> str:
        return "test" if self.side == "test" else "validation"

    @cached_property
    def outcomes(self) -> list[FoldPredictions]:
        return [
            apply_rule(fold.name, *subset_scores(chain, self.side), fold.rule)
            for chain, fold in zip(self.chains, self.trial.folds, strict=True)
            if fold.rule
        ]

    @cached_property
    def pooled(self) -> FoldPredictions:
        return FoldPredictions.join(self.outcomes)

    @property
    def has_events(self) -> bool:
        return self.chains[0].data.scores_events(self.chains[0].config)

    @cached_property
    def events(self) -> list[Listed]:
        return list_events(self.windows, self.outcomes) if self.has_events else []

    def rule_of(self, fold: str) -> Rule:
        return next(f.rule for f in self.trial.folds if f.name == fold and f.rule)

    def sample(self, rows: Rows, each: int) -> Rows:
        """Up to `each` of `rows` from every class, always the same ones."""
        rng, labels = np.random.default_rng(0), self.windows.labels[rows]
        picks = [rng.permutation(rows[labels == k])[:each] for k in np.unique(labels)]
        return np.sort(np.concatenate(picks))
