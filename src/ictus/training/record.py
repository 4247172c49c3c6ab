"""Record an epoch's metrics for one job, keep its best epoch, and decide whether it ends."""

import math
from collections.abc import Callable

from ictus.models.packs.base import Weights
from ictus.training.job import Job, Progress, State
from ictus.training.settings import FineTuning


def record_epoch(
    job: Job,
    progress: Progress,
    epochs: int,
    metrics: dict[str, float],
    weights: Callable[[], Weights],
) -> tuple[State, str] | None:
    """Record the metrics after `epochs` epochs. If training ends here, return how and why."""
    if not all(math.isfinite(metrics.get(name, 0)) for name in ("train_loss", "val_loss")):
        return "failed", f"the loss became NaN or infinite in epoch {epochs} of {job.title}"
    for name in [*(progress.curves | metrics)]:
        curve = progress.curves.setdefault(name, [])
        curve += [math.nan] * (epochs - 1 - len(curve))
        curve.append(metrics.get(name, math.nan))
    schedule = job.schedule
    if not job.monitored or not isinstance(schedule, FineTuning):
        progress.best_epoch = epochs
    elif score := _score(schedule, metrics):
        if score > progress.best_score:
            progress.best_score, progress.best_epoch, progress.best = score, epochs, weights()
        elif schedule.patience is not None and epochs - progress.best_epoch >= schedule.patience:
            return "complete", ""
    if epochs >= schedule.epochs:
        return "complete", ""
    if job.should_prune and job.should_prune(epochs, progress, weights):
        return "pruned", f"its validation curve trailed earlier trials' at epoch {epochs}"
    return None


def _score(schedule: FineTuning, metrics: dict[str, float]) -> list[float]:
    """Return what epochs are ranked by: the monitored value, and then the validation loss."""
    value = metrics.get(schedule.monitored or "", math.nan)
    if math.isnan(value) or "val_loss" not in metrics:
        return []
    score = [value if schedule.maximises else -value]
    return score if schedule.monitored == "val_loss" else [*score, -metrics["val_loss"]]
