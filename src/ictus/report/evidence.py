"""What the figures and intervals of one trial are drawn from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ictus.evaluation.outcome import Outcome, apply_rule
from ictus.evaluation.scorecard import SideName
from ictus.features.windows import Rows, Windows
from ictus.launch.folder import Launch
from ictus.training.hardware import Hardware
from ictus.trial.assessment import scored_side
from ictus.trial.chain import Chain
from ictus.trial.preparation import Preparer
from ictus.trial.record import Trial
from ictus.trial.trainer import ChainTrainer


@dataclass(eq=False)
class Evidence:
    trial: Trial
    chains: list[Chain]
    side: SideName

    @classmethod
    def gather(cls, launch: Launch, preparer: Preparer, trial: Trial) -> "Evidence":
        """A search's trials other than its winner are shown on validation windows only."""
        tested = trial.tested and (trial.winner or launch.plan.kind != "search")
        chains = ChainTrainer(launch, preparer, Hardware("cpu")).chains(trial)
        return cls(trial, chains, "test" if tested else "val")

    @property
    def windows(self) -> Windows:
        return self.chains[0].data.windows

    @property
    def side_name(self) -> str:
        return "test" if self.side == "test" else "validation"

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return [
            apply_rule(fold.name, *scored_side(chain, self.side), fold.rule)
            for chain, fold in zip(self.chains, self.trial.folds, strict=True)
            if fold.rule
        ]

    @cached_property
    def pooled(self) -> Outcome:
        return Outcome.join(self.outcomes)

    def sample(self, rows: Rows, each: int) -> Rows:
        """Up to `each` of `rows` from every class, always the same ones."""
        rng, labels = np.random.default_rng(0), self.windows.labels[rows]
        picks = [rng.permutation(rows[labels == k])[:each] for k in np.unique(labels)]
        return np.sort(np.concatenate(picks))


def input_axis(chain: Chain) -> tuple[np.ndarray, str]:
    """The positions and the name of the values in one channel's features."""
    features, count = chain.config.features.name, chain.data.features.layout.values
    rate_hz, length = chain.data.corpus.rate_hz, chain.data.windows.grid.length
    if features == "raw" and not chain.data.corpus.window_samples:
        return np.arange(count) / rate_hz, "time (s)"
    if features == "spectrum":
        return np.arange(count) * rate_hz / length, "frequency (Hz)"
    return np.arange(count) + 1, "feature number"
