"""End an epoch under Lightning: record it, keep the best weights, and decide whether to stop."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from pytorch_lightning.callbacks import Checkpoint
from torch import nn

from ictus.base.messages import warn_once
from ictus.models.packs.base import Weights
from ictus.models.weights import stage_weights
from ictus.plugins.targets import UserCodeError
from ictus.training.datasets import HardNegativeDataset
from ictus.training.job import Job, Progress, State
from ictus.training.lightning.logger import CurveLogger
from ictus.training.lightning.packages import is_callback
from ictus.training.lightning.rebuilding import check_rebuilding
from ictus.training.lightning.steps import StepControl
from ictus.training.lightning.validation import ValidationScores, example_losses
from ictus.training.record import record_epoch


class EpochRecorder(Checkpoint):
    """Passes each epoch to `record_epoch`, as the loop of a pack does.

    Lightning calls a `Checkpoint` after the module and all other callbacks, so it sees whatever
    they log.
    """

    def __init__(
        self,
        job: Job,
        progress: Progress,
        network: nn.Module,
        logger: CurveLogger,
        steps: StepControl,
        validation: ValidationScores,
        report: Callable[[], None],
    ) -> None:
        self._job, self._progress, self._network = job, progress, network
        self._logger, self._steps, self._validation = logger, steps, validation
        self._report = report
        self._ending: tuple[State, str] = ("complete", "")
        self._last_weights: Weights = {}

    def on_fit_start(self, trainer: Any, pl_module: Any) -> None:
        """Adapt to the callbacks and schedulers that cannot work as they would elsewhere."""
        job = self._job
        if job.monitored and any(
            is_callback(c, "StochasticWeightAveraging") for c in trainer.callbacks
        ):
            warn_once(
                "StochasticWeightAveraging has its weights only when training ends, so those are "
                "kept, and finetune.monitor and finetune.patience are not used. Set "
                "finetune.monitor=last to say so."
            )
            self._job = replace(job, schedule=job.schedule.model_copy(update={"monitor": "last"}))
        if job.val is None:  # A refit on all the data has no validation metric to watch.
            stoppers = [c for c in trainer.callbacks if is_callback(c, "EarlyStopping")]
            for watcher in (*stoppers, *trainer.lr_scheduler_configs):
                watcher.strict = False

    def on_train_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        """Record the epoch, and stop the Trainer if it was the last."""
        job, progress, epochs = self._job, self._progress, trainer.current_epoch + 1
        ends = trainer.should_stop or epochs >= trainer.max_epochs
        if isinstance(job.train, HardNegativeDataset) and epochs < trainer.max_epochs:
            losses = partial(example_losses, job, self._network)
            progress.hard = job.train.hard = job.train.hardest(epochs, job.train.hard, losses)
        ending = record_epoch(
            job, progress, epochs, self._metrics(trainer), self._validated_weights
        )
        progress.epoch_steps, progress.earlier_loss = 0, 0.0
        self._validation.metrics, self._validation.weights = {}, {}
        self._logger.epoch_recorded = True
        self._report()
        if ending and ending[0] != "complete":
            self._ending, trainer.should_stop = ending, True
            trainer.fit_loop.min_epochs = trainer.fit_loop.epoch_loop.min_steps = None
        elif ending and epochs < job.schedule.epochs:
            trainer.should_stop = True
        if job.monitored and (ends or trainer.should_stop):
            self._last_weights = stage_weights(job.design, self._network)

    def finish(self, trainer: Any) -> None:
        """Finish the job's `Progress`, once `Trainer.fit` has returned."""
        job, progress = self._job, self._progress
        progress.weights = stage_weights(job.design, self._network)
        averages = any(is_callback(c, "WeightAveraging") for c in trainer.callbacks)
        if progress.best and not averages and _differ(self._last_weights, progress.weights):
            warn_once(
                "A hook changed the weights after the last epoch, but ictus keeps the best epoch's "
                "weights. Set finetune.monitor=last to keep the change."
            )
        if self._ending[0] == "complete":
            if job.monitored and job.val and not progress.best:
                warn_once(
                    f"No epoch had a value for finetune.monitor={job.monitored}, so the last "
                    "weights are kept. Check that the keys under `trainer` let an epoch end with "
                    "a validation, and that the value is not NaN, or set finetune.monitor=last."
                )
            if job.design.classifies and job.design.model.target:
                check_rebuilding(job.design, self._network)
        progress.best_epoch = min(progress.best_epoch or trainer.current_epoch, job.schedule.epochs)
        progress.finish(*self._ending)

    def _validated_weights(self) -> Weights:
        return self._validation.weights or stage_weights(self._job.design, self._network)

    def _metrics(self, trainer: Any) -> dict[str, float]:
        """Return ictus's metrics and the logged ones. A logged value wins where names are equal."""
        self._logger.add_epoch_values(trainer._results.metrics(on_step=False)["log"])
        metrics = self._steps.epoch_metrics() | self._validation.metrics | self._logger.epoch_values
        monitored = self._job.monitored
        if monitored and self._validation.metrics and monitored not in metrics:
            if monitored not in trainer.callback_metrics:
                names = ", ".join(sorted({*metrics, *trainer.callback_metrics}))
                raise UserCodeError(
                    f"finetune.monitor={monitored} is never logged. Choose from {names}."
                )
            metrics[monitored] = float(trainer.callback_metrics[monitored])
        return metrics


def _differ(before: Weights, after: Weights) -> bool:
    return any(name in after and not torch.equal(t, after[name]) for name, t in before.items())
