"""How much of a round is done, judged by its stored stages and the epochs of those in training."""

from collections.abc import Mapping

from ictus.launch.folder import Launch
from ictus.trial.curves import Curves
from ictus.trial.record import Trial


class RoundProgress:
    def __init__(self, launch: Launch, trials: list[Trial]) -> None:
        self._launch, self._trials = launch, trials
        self._epochs: dict[int, dict[str, int]] = {}
        self.live: Mapping[str, Curves] = {}

    def __call__(self) -> float:
        """In trials."""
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
            planned
            if self._launch.stages.path(key).exists()
            else len(self.live.get(key, {}).get("val_loss", ()))
            for key, planned in epochs.items()
        )
        return done / (sum(epochs.values()) + 1)  # scoring counts as one more
