"""Compute the curves on which a trial with one fold is pruned while it fine-tunes.

A curve's steps are tenths of `finetune.epochs`, so that trials of different lengths compare.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ictus.base.errors import DeviceFault, DeviceOutOfMemory
from ictus.base.stopping import postponed
from ictus.config.plan import Plan
from ictus.config.search.free_decisions import decision_values
from ictus.features.windows import Rows
from ictus.models.packs.base import Weights
from ictus.plugins.targets import seeded
from ictus.training.job import Curves, Progress
from ictus.trial.decision.best_decision import BestDecision, DecisionSearch
from ictus.trial.decision.calibration import ValidationScores
from ictus.trial.record import CURVE_STEPS, Trial
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.stages.store import StageStore, stage_key

Curve = dict[int, float]

_SAMPLE_FACTOR = 4
"""A validation set of over so many times `val_size` examples is sampled."""
_BLOCK_WINDOWS = 120


class Pruner(Protocol):
    """Decides whether a trial should stop, by comparing it with earlier trials."""

    steps: range
    """The steps at which it may stop a trial. Nothing is scored at the others."""

    def should_prune(self, trial: Trial, curve: Curve) -> bool:
        """Return whether `trial` should stop at the last step of `curve`."""


class PruningCurve:
    """Follows one trial's fine-tuning, and asks the pruner at each new step."""

    def __init__(
        self, plan: Plan, trial: Trial, pipeline: FoldPipeline, stages: StageStore, pruner: Pruner
    ) -> None:
        self._plan, self._trial, self._pipeline = plan, trial, pipeline
        self._stages, self._pruner = stages, pruner
        self._epochs = pipeline.config.finetune.epochs

    def should_prune(self, epochs: int, progress: Progress, weights: Callable[[], Weights]) -> bool:
        """Return whether to stop after so many epochs. This is the training job's hook."""
        step = min(self._step(epochs), self._pruner.steps[-1])
        if step <= self._step(epochs - 1) or step not in self._pruner.steps:
            return False
        curve = self._up_to(step, progress, weights)
        return step in curve and self._pruner.should_prune(self._trial, curve)

    def record(self) -> None:
        """Put the curve into the trial's record, once fine-tuning has ended."""
        raise NotImplementedError

    def _up_to(self, step: int, progress: Progress, weights: Callable[[], Weights]) -> Curve:
        raise NotImplementedError

    def _step(self, epochs: int) -> int:
        return CURVE_STEPS * epochs // self._epochs


class ObjectiveCurve(PruningCurve):
    """The objective that the trial would have if it ended at each step, under its best decision.

    Its points are stored as a stage, so a trial that resumes from a checkpoint finds them again.
    """

    def record(self) -> None:
        """Put the curve into the trial's record. A pruned trial also gets its best decision."""
        points = self._stored()
        about = self._stages.about(self._pipeline.keys["finetune"])
        if not points or not about:
            return
        last = points[max(points)]
        if about["state"] == "pruned":
            self._trial.overrides = self._trial.overrides | last["decision"]
        elif about["state"] == "complete":  # it may have stopped early, with its best weights
            points |= dict.fromkeys(range(max(points), self._pruner.steps.stop), last)
        self._trial.curve = _values(points)

    @property
    def _key(self) -> str:
        values = decision_values(self._plan, self._trial.point)
        free = {key: values.get(key) for key in self._trial.free_keys}
        decision = self._pipeline.config.decision
        return stage_key("curve", self._pipeline.keys["finetune"], decision, free)

    def _stored(self) -> dict[int, dict[str, Any]]:
        about = self._stages.about(self._key) or {"points": {}}
        return {int(step): point for step, point in about["points"].items()}

    def _up_to(self, step: int, progress: Progress, weights: Callable[[], Weights]) -> Curve:
        points = self._stored()
        if step not in points:
            last_step = max(points, default=self._pruner.steps.start - 1)
            point = points.get(last_step)
            if not point or point["epoch"] != progress.best_epoch:
                best = self._best_decision(progress.best or weights())
                value = best.objectives.get(self._plan.metric, math.nan)
                point = {
                    "epoch": progress.best_epoch,
                    "value": value if math.isfinite(value) else None,
                    "decision": best.overrides,
                }
            points |= dict.fromkeys([*range(last_step + 1, step), step], point)
            self._stages.write(self._key, {"points": points}, {})
        return _values({earlier: points[earlier] for earlier in points if earlier <= step})

    def _best_decision(self, weights: Weights) -> BestDecision:
        """Score the weights in the middle of an epoch's end, without disturbing the training."""
        try:
            with postponed(), seeded(0):  # building a network draws random numbers
                return self._score(weights)
        except DeviceOutOfMemory:
            return BestDecision({}, {})
        except (DeviceFault, OSError):
            raise
        except Exception:  # it would end the whole pack here, and recurs when the trial is scored
            return BestDecision({}, {})

    def _score(self, weights: Weights) -> BestDecision:
        pipeline, rows = self._pipeline, _sample_rows(self._pipeline)
        weights = {name: t.float() if t.is_floating_point() else t for name, t in weights.items()}
        classifier = pipeline.classifier_with(weights)
        scores = np.concatenate(
            [classifier.scores(x) for x in pipeline.data.features.batches(rows)]
        )
        folds = [ValidationScores(pipeline.fold.name, rows, lambda: scores)]
        return DecisionSearch(self._plan, self._trial, pipeline.data, [folds]).run()


class MonitorCurve(PruningCurve):
    """The best value of `finetune.monitor` up to each step. Released launches prune on this."""

    def record(self) -> None:
        """Put the curve into the trial's record."""
        if about := self._stages.about(self._pipeline.keys["finetune"]):
            last_step = self._pruner.steps[-1]
            if about["state"] == "pruned":
                last_step = self._step(len(about["curves"].get("val_loss", [])))
            self._trial.curve = self._best_so_far(about["curves"], last_step)

    def _up_to(self, step: int, progress: Progress, weights: Callable[[], Weights]) -> Curve:
        return self._best_so_far(progress.curves, step)

    def _best_so_far(self, curves: Curves, last_step: int) -> Curve:
        monitor = self._pipeline.config.finetune.monitor
        values = curves.get(f"val_{monitor}", [])
        if not values:
            return {}
        if monitor == "loss":
            values = [-value for value in values]
        sign = -1 if self._plan.lower_is_better(self._plan.metric) else 1
        return {
            step: sign * max(values[: math.ceil(step * self._epochs / CURVE_STEPS)])
            for step in range(self._pruner.steps.start, last_step + 1)
        }


def _values(points: dict[int, dict[str, Any]]) -> Curve:
    return {step: p["value"] for step, p in sorted(points.items()) if p["value"] is not None}


def _sample_rows(pipeline: FoldPipeline) -> Rows:
    """Return the validation windows that a curve is scored on.

    A large set is cut into blocks of consecutive windows, which smoothing and events need. Evenly
    spaced blocks are kept, and those with a seizure get up to half of the sample.
    """
    rows, config, data = pipeline.fold.val.rows, pipeline.config, pipeline.data
    if not config.val_size:
        return rows
    most_windows = _SAMPLE_FACTOR * config.val_size // data.voters(config)
    if len(rows) <= most_windows:
        return rows
    block = np.arange(len(rows)) // _BLOCK_WINDOWS
    ictal = np.unique(block[data.windows.labels[rows] == data.corpus.positive])
    others = np.setdiff1d(block, ictal)
    most_blocks = max(2, most_windows // _BLOCK_WINDOWS)
    ictal = _evenly_spaced(ictal, max(most_blocks // 2, most_blocks - len(others)))
    others = _evenly_spaced(others, most_blocks - len(ictal))
    return rows[np.isin(block, np.concatenate([ictal, others]))]


def _evenly_spaced(values: Rows, most: int) -> Rows:
    if len(values) <= most:
        return values
    return values[np.linspace(0, len(values) - 1, most).round().astype(int)]
