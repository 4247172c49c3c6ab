"""What an epoch's figures mean for one model: its curves, its best epoch, and its end."""

import math
from collections.abc import Callable

from ictus.models.packs.base import Weights
from ictus.training.job import Job, Progress, State
from ictus.training.settings import FineTuning


def record_epoch(
    job: Job,
    progress: Progress,
    epochs: int,
    figures: dict[str, float],
    weights: Callable[[], Weights],
) -> tuple[State, str] | None:
    """Note the figures after so many `epochs`. If training ends with them, say how and why."""
    if not all(map(math.isfinite, figures.values())):
        return "failed", f"the loss became NaN or infinite in epoch {epochs} of {job.title}"
    for name, value in figures.items():
        progress.curves.setdefault(name, []).append(value)
    schedule = job.schedule
    if isinstance(schedule, FineTuning) and job.val and schedule.monitor != "last":
        score = [-figures["val_loss"]]
        if schedule.monitor != "loss":
            score.insert(0, figures[f"val_{schedule.monitor}"])
        if score > progress.best_score:
            progress.best_score, progress.best_epoch, progress.best = score, epochs, weights()
        elif schedule.patience is not None and epochs - progress.best_epoch >= schedule.patience:
            return "complete", ""
    else:
        progress.best_epoch = epochs
    if epochs >= schedule.epochs:
        return "complete", ""
    if job.should_prune and job.should_prune(epochs, progress, weights):
        return "pruned", f"its validation curve trailed earlier trials' at epoch {epochs}"
    return None
