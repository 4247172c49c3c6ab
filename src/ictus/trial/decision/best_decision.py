"""Find the decision under which trained networks score best on their validation windows.

The search space gives a list of values for each free key under `decision`. A *point* picks one
value from each list, by its position. Small spaces are tried whole. In a large one, F1 and
balanced accuracy come from a table of all points, and any other objective from a coarse grid
followed by a local search.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ictus.base.errors import IctusError
from ictus.base.hashing import derive_seed
from ictus.base.stopping import stop_if_requested
from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.config.search.free_decisions import decision_values
from ictus.config.search.settings import PARAMETERS
from ictus.evaluation.accumulator import MetricAccumulator
from ictus.evaluation.custom_metrics import build_metrics
from ictus.evaluation.decision.tuning import vote_table
from ictus.evaluation.fold_predictions import apply_rule, label_scores
from ictus.evaluation.metrics import EVENT_METRICS, Metrics, mean_defined
from ictus.trial.data.preparation import PreparedData
from ictus.trial.decision.calibration import ValidationScores, fold_rule
from ictus.trial.record import Trial

Point = tuple[int, ...]

_MOST_POINTS, _FEWEST_POINTS = 512, 24
_WINDOW_BUDGET = 4_000_000
"""The coarse grid shrinks, so that it decides about so many windows in all."""
_TABLE_KEYS = ("decision.smoothing", "decision.tau", "decision.threshold")
_TABLE_METRICS = ("val/f1", "val/balanced_accuracy")


@dataclass(frozen=True)
class BestDecision:
    """The values that were chosen for the free keys, and the objectives that they give."""

    overrides: dict[str, Any]
    objectives: Metrics


class DecisionSearch:
    """Chooses the values of one trial's free keys.

    With several objectives no decision is best on all of them. One is then drawn at random, and
    replaced by the best decision that is at least as good on every objective. This spreads the
    trials along the Pareto front, and gives none of them a dominated decision.

    Args:
        plan: The launch's plan.
        trial: The trial. If it has no free keys, its config's own decision is the only one.
        data: The data that the trial's networks were trained on.
        seeds: For each of the trial's seeds, the scores of each fold.
        taken: Decisions that earlier trials of the same network have. These come last.
    """

    def __init__(
        self,
        plan: Plan,
        trial: Trial,
        data: PreparedData,
        seeds: Sequence[Sequence[ValidationScores]],
        taken: Collection[Mapping[str, Any]] = (),
    ) -> None:
        self._plan, self._trial, self._data = plan, trial, data
        self._seeds, self._taken = seeds, taken
        values = decision_values(plan, trial.point)
        self._axes = {key: values[key] for key in trial.free_keys if key in values}
        self._shape = tuple(len(axis) for axis in self._axes.values())
        self._names = [name for name in plan.objectives if name.startswith("val/")]
        self._results: dict[Point, Metrics] = {}
        self._reference: Point | None = None

    def run(self) -> BestDecision:
        """Return the best decision."""
        starts = []
        if tabulated := self._best_in_table():
            point, expected = tabulated
            found = self._evaluate(point).get(self._names[0], math.nan)
            if math.isclose(found, expected, abs_tol=1e-9):
                return BestDecision(self._overrides(point), self._evaluate(point))
            starts.append(point)  # the folds share patients, so the table is only a close guess
        if len(self._names) > 1:
            seed = derive_seed(self._plan.base["seed"], "decision", self._trial.number)
            self._reference = tuple(np.random.default_rng(seed).integers(self._shape).tolist())
            starts.append(self._reference)
        best = self._best_of([*starts, *self._coarse_grid()])
        while True:
            moved = self._best_of([best, *self._neighbours(best)])
            if not self._rank(moved) < self._rank(best):
                break
            best = moved
        return BestDecision(self._overrides(best), self._evaluate(best))

    def _overrides(self, point: Point) -> dict[str, Any]:
        return {key: axis[i] for (key, axis), i in zip(self._axes.items(), point, strict=True)}

    def _config(self, point: Point) -> Config:
        overrides = self._trial.overrides | self._overrides(point)
        return self._plan.points[self._trial.point].typed(overrides)

    def _evaluate(self, point: Point) -> Metrics:
        """Return the objectives under one decision, as means over the seeds."""
        if point not in self._results:
            stop_if_requested()
            try:
                config = self._config(point)
            except IctusError:  # a range may hold values that its key refuses, such as τ = 1.5
                return {}
            seeds = [self._metrics(config, folds) for folds in self._seeds]
            self._results[point] = {
                name: mean_defined(m.get(name.removeprefix("val/"), math.nan) for m in seeds)
                for name in self._names
            }
        return self._results[point]

    def _metrics(self, config: Config, folds: Sequence[ValidationScores]) -> Metrics:
        data, decision = self._data, config.decision
        has_events = data.scores_events(config)
        too_few_channels = decision.tau != "auto" and decision.tau > data.voters(config)
        if too_few_channels or (decision.needs_events and not has_events):
            return {}
        names = [name.removeprefix("val/") for name in self._names]
        accumulator = MetricAccumulator(
            data.windows,
            events=has_events and any(name in EVENT_METRICS for name in names),
            baselines=False,
            custom=[metric for metric in build_metrics(config.metrics) if metric.name in names],
        )
        for fold in folds:
            rows, scored = label_scores(
                data.windows, fold.rows, fold.load(), pool=decision.per_recording
            )
            rule = fold_rule(data, decision, fold.fold, scored, folds)
            accumulator.add(apply_rule(fold.fold, rows, scored, rule))
        return accumulator.overall()

    def _losses(self, point: Point) -> tuple[float, ...]:
        return self._plan.losses(self._evaluate(point) | {PARAMETERS: 0})

    def _rank(self, point: Point) -> tuple[float, ...]:
        """Return a sort key under which the best decision comes first."""
        losses = self._losses(point)
        falls_short = False
        if self._reference is not None:
            limits = self._losses(self._reference)
            falls_short = any(loss > limit for loss, limit in zip(losses, limits, strict=True))
        is_taken = self._overrides(point) in self._taken
        return is_taken, losses.count(math.inf), falls_short, *losses

    def _best_of(self, points: Sequence[Point]) -> Point:
        ranks = {point: self._rank(point) for point in points}
        best = min(ranks.values())
        return _middle([point for point, rank in ranks.items() if rank == best])

    def _coarse_grid(self) -> Iterator[Point]:
        """Yield every point if that is affordable, and otherwise evenly spaced ones."""
        windows = sum(len(fold.rows) for folds in self._seeds for fold in folds)
        budget = min(_MOST_POINTS, max(_FEWEST_POINTS, _WINDOW_BUDGET // max(windows, 1)))
        counts = list(self._shape)
        while math.prod(counts) > budget:
            counts[counts.index(max(counts))] -= 1
        axes = [
            np.linspace(0, size - 1, count).round().astype(int).tolist()
            for size, count in zip(self._shape, counts, strict=True)
        ]
        return itertools.product(*axes)

    def _neighbours(self, point: Point) -> Iterator[Point]:
        """Yield the points that lie 1, 2, 4, … positions away along one axis."""
        for axis, size in enumerate(self._shape):
            for power, sign in itertools.product(range(size.bit_length()), (-1, 1)):
                position = point[axis] + sign * 2**power
                if 0 <= position < size:
                    yield (*point[:axis], position, *point[axis + 1 :])

    def _best_in_table(self) -> tuple[Point, float] | None:
        """Return the best point and its value from one table of all points, where that can be."""
        if not self._axes or self._taken or not set(self._axes) <= set(_TABLE_KEYS):
            return None
        if len(self._names) != 1 or self._names[0] not in _TABLE_METRICS:
            return None
        config = self._config((0,) * len(self._shape))
        decision, windows = config.decision, self._data.windows
        spans, taus, thresholds = (
            self._axes.get(key, [getattr(decision, key.removeprefix("decision."))])
            for key in _TABLE_KEYS
        )
        voters = self._data.voters(config)
        is_plain = (
            len(windows.classes) == 2
            and not (decision.needs_events or decision.min_duration_s or decision.merge_gap_s)
            and "auto" not in (*spans, *thresholds)
            and thresholds == sorted(thresholds)
            and all(isinstance(tau, int) and tau <= voters for tau in taus)
        )
        if not is_plain:
            return None
        metric, tables, weights = self._names[0].removeprefix("val/"), [], []
        for fold in itertools.chain(*self._seeds):
            scored = label_scores(windows, fold.rows, fold.load(), pool=decision.per_recording)[1]
            if not windows.patients:
                scored = replace(scored, patient=np.zeros_like(scored.patient))
            tables.append([vote_table(scored, s, taus, tuple(thresholds), metric) for s in spans])
            weights.append(len(np.unique(scored.patient)))
        table = np.nan_to_num(np.average(tables, axis=0, weights=weights), nan=-1)
        columns = [_TABLE_KEYS.index(key) for key in self._axes]
        tied = np.argwhere(table == table.max())[:, columns]
        return _middle([tuple(point) for point in tied.tolist()]), float(table.max())


def _middle(points: Sequence[Point]) -> Point:
    """Return the middle one of equally good points, which has the most room on both sides."""
    for axis in range(len(points[0])):
        positions = sorted({point[axis] for point in points})
        points = [point for point in points if point[axis] == positions[len(positions) // 2]]
    return points[0]
