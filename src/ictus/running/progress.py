"""Estimate how much of a round is done, from its stored stages and the epochs of the others."""

from collections.abc import Callable

from ictus.launch.folder import Launch
from ictus.trial.record import Trial


class RoundProgress:
    """Tells how many trials' worth of a round is done, each time it is called."""

    def __init__(
        self, launch: Launch, trials: list[Trial], epochs_done: Callable[[str], int]
    ) -> None:
        """Follow `trials`. `epochs_done` gives the finished epochs of a stage, by its key."""
        self._launch, self._trials = launch, trials
        self._epochs: dict[int, dict[str, int]] = {}
        self._epochs_done = epochs_done

    def __call__(self) -> float:
        return sum(1.0 if t.state != "running" else self._share(t) for t in self._trials)

    def _share(self, trial: Trial) -> float:
        if trial.number not in self._epochs:
            config = self._launch.config(trial)
            self._epochs[trial.number] = {
                key: (config.finetune if stage.startswith("finetune") else config.pretrain).epochs
                for fold in trial.folds
                for stage, key in fold.stages.items()
                if stage.startswith(("pretrain", "finetune"))
            }
        epochs = self._epochs[trial.number]
        done = sum(
            planned if self._launch.stages.path(key).exists() else self._epochs_done(key)
            for key, planned in epochs.items()
        )
        return done / (sum(epochs.values()) + 1)  # scoring counts as one more
